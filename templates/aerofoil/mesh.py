"""Meshes an aerofoil of chord 1 for SU2, and writes its thickness to geometry.txt.

A Karman-Trefftz map turns the outline into nearly a circle. Rings around that, mapped back, make
an O-mesh whose cells are close to square.
"""

import cmath
import json
import math
from pathlib import Path

AROUND, RINGS, FAR = 72, 24, 40.0  # cells round the outline and outward, and the far field's radius
shape = json.loads(Path("params.json").read_text())


def half_thickness(x: float) -> float:
    return math.sqrt(x) * (1 - x) * (shape["nose"] * (1 - x) + shape["tail"] * x)


def camber(x: float) -> float:
    return 4 * shape["camber"] * x * (1 - x) * (1 + shape["aft_loading"] * (2 * x - 1))


def outline(angle: float) -> complex:
    """From the trailing edge over the top, for angles from 0 to 2 pi."""
    x = (1 + math.cos(angle)) / 2
    return complex(x, camber(x) + math.copysign(half_thickness(x), math.sin(angle)))


# The map's two poles: the trailing edge, and half of the nose's radius behind the leading edge.
behind = shape["nose"] ** 2 / 4
pole = complex(behind, camber(behind))
power = 2 - 2 * math.atan(shape["tail"]) / math.pi

circle, phase = [complex(1)], math.pi
for step in range(1, AROUND):
    z = outline(2 * math.pi * step / AROUND)
    ratio = (z - 1) / (z - pole)
    phase += (cmath.phase(ratio) - phase + math.pi) % (2 * math.pi) - math.pi
    root = cmath.rect(abs(ratio) ** (1 / power), phase / power)
    circle.append((1 + root) / (1 - root))
centre = sum(circle) / AROUND

nodes = [outline(2 * math.pi * step / AROUND) for step in range(AROUND)]
for ring in range(1, RINGS + 1):
    share = ring / RINGS
    growth = (4 * FAR) ** (0.25 * share + 0.75 * share**2)
    for point in circle:
        moved = centre + (point - centre) * growth
        ratio = ((moved - 1) / (moved + 1)) ** power
        nodes.append((1 - pole * ratio) / (1 - ratio))


def node(step: int, ring: int) -> int:
    return ring * AROUND + step % AROUND


cells = [
    (node(i, j), node(i, j + 1), node(i + 1, j + 1), node(i + 1, j))
    for j in range(RINGS)
    for i in range(AROUND)
]
for cell in cells:
    first, second, third, fourth = (nodes[corner] for corner in cell)
    if ((third - first).conjugate() * (fourth - second)).imag <= 0:
        raise SystemExit(f"This shape does not mesh: the cell at x = {first.real:.3f} is folded.")

lines = ["NDIME= 2", f"NELEM= {len(cells)}", *("9 {} {} {} {}".format(*cell) for cell in cells)]
lines += [f"NPOIN= {len(nodes)}", *(f"{z.real:.10g} {z.imag:.10g}" for z in nodes), "NMARK= 2"]
for name, ring in (("aerofoil", 0), ("farfield", RINGS)):
    lines += [f"MARKER_TAG= {name}", f"MARKER_ELEMS= {AROUND}"]
    lines += [f"3 {node(i, ring)} {node(i + 1, ring)}" for i in range(AROUND)]
Path("mesh.su2").write_text("\n".join(lines) + "\n")

thickness = 2 * max(half_thickness(step / 1000) for step in range(1001))
Path("geometry.txt").write_text(f"thickness {thickness:.6f}\n")
