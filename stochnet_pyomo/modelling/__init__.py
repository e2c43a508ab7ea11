"""What the builders share: components, random quantities, capacities and transformations."""
