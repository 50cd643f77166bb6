# Defaults of the names that these dictionaries use. Change them under `simulator.constants` in
# the campaign file. The values are illustrative: they describe no real engine.

# `wedge` is 5 degrees of an axisymmetric cylinder. `sector` is 45 degrees in three dimensions,
# round one of the injector's eight holes.
mesh: wedge

# The charge at -40 CAD, where a run starts.
start_bar: 10.5
start_kelvin: 630
wall_kelvin: 450

# The whole cylinder's fuel. The injection lasts a fixed time, so its length in CAD grows with RPM.
fuel_mass_mg: 8
injection_ms: 0.6

# Scales the rate of the one reaction.
reactivity: 1
