import bz2
import gzip
import io
import lzma
import zipfile

import pytest

from stochnet_pyomo.errors import InputError, InputWarning, LimitError
from stochnet_pyomo.files.archives import unpacked
from stochnet_pyomo.files.table import read_table

TABLE = b"a;b\n" + b"1,5;2\n" * 500


def zipped(content=TABLE, names=("t.csv",)):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, content)
    return stream.getvalue()


PACKERS = {
    "t.csv.gz": gzip.compress,
    "t.csv.bz2": bz2.compress,
    "t.csv.xz": lzma.compress,
    "t.zip": zipped,
    "twice.zip": lambda content: zipped(gzip.compress(content), ["t.csv.gz"]),
}


@pytest.fixture(params=PACKERS)
def packed(request, tmp_path):
    (tmp_path / request.param).write_bytes(PACKERS[request.param](TABLE))
    return tmp_path / request.param


def test_a_packed_table_reads_as_a_plain_one(packed):
    assert read_table(packed).numbers("a").tolist() == [1.5] * 500


def test_the_limit_holds_once_it_is_unpacked(packed):
    with pytest.raises(LimitError, match="once unpacked"):
        unpacked(packed.read_bytes(), packed, None, 1000)


def test_one_that_is_cut_short_is_refused(packed):
    packed.write_bytes(packed.read_bytes()[:-25])
    with pytest.raises(InputError, match="cannot be unpacked"):
        read_table(packed)


def test_a_member_is_named_unless_it_is_the_only_table(tmp_path):
    path = tmp_path / "data.zip"
    path.write_bytes(zipped(names=["x/one.csv", "x/two.csv"]))
    assert len(read_table(f"{path}#two.csv")) == 500
    with pytest.raises(InputError, match=r"several files.*data\.zip#x/one\.csv"):
        read_table(path)
    with pytest.raises(InputError, match="no one file 'three"):
        read_table(f"{path}#three.csv")
    path.write_bytes(zipped(names=["one.csv", "README.txt", "__MACOSX/._one.csv"]))
    with pytest.warns(InputWarning, match=r"only one\.csv is read, and not README\.txt\.$"):
        assert len(read_table(path)) == 500
