"""Write jobs/cooler.dxf, the drawing that the README and the tutorial start from."""

import math
from pathlib import Path

import ezdxf

ezdxf.options.write_fixed_meta_data_for_testing = True  # no date in the file, so that it comes out the same
drawing = ezdxf.new("R2000", units=ezdxf.units.MM)
space = drawing.modelspace()
for layer in ("Contour", "Text"):
    drawing.layers.add(layer)

# x, y and the bulge of the side that starts there: rounded corners, and a slot on the right.
quarter = math.tan(math.pi / 8)
contour = [
    *((8, 0, 0), (92, 0, quarter), (100, 8, 0)),
    *((100, 24, 0), (86, 24, -1), (86, 36, 0), (100, 36, 0)),
    *((100, 52, quarter), (92, 60, 0), (8, 60, quarter), (0, 52, 0), (0, 8, quarter)),
]
space.add_lwpolyline(contour, format="xyb", close=True, dxfattribs={"layer": "Contour"})
for centre, diameter in (((18, 44), 8), ((18, 16), 8), ((66, 42), 12), ((72, 13), 6)):
    space.add_circle(centre, diameter / 2, dxfattribs={"layer": "Contour"})
space.add_text("COOLER, 100 x 60 x 3", height=3.5, dxfattribs={"layer": "Text", "insert": (0, -10)})
drawing.saveas(Path(__file__).parents[2] / "jobs" / "cooler.dxf")
