# Defaults of the names that these decks use. Change them under `simulator.constants` in the
# campaign file. The values are illustrative: they describe no real engine.

# RPM: the injection lasts a fixed time, so its length in CAD grows with speed.
injection_ms: 0.8
fuel_mass_mg: 20

# SOI: chemistry starts this many CAD before the injection.
chemistry_lead: 1

# GPP: this share of the plug's power heats a sphere of gas between two crank angles.
glow_efficiency: 1
glow_start: -60
glow_end: 40
glow_radius_mm: 2.5

# CN: two fuels, whose cetane numbers are taken to mix linearly by mass.
high_cn_fuel: NC12H26
high_cn: 72.9
low_cn_fuel: IC8H18
low_cn: 18
