"""Systems in the HDF5 format of PRAS."""
