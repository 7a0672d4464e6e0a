"""A batch job: Pillow decodes photographs of several sizes, and writes a thumbnail of each."""

import io

from PIL import Image


def photograph(width: int) -> bytes:
    file = io.BytesIO()
    Image.radial_gradient("L").resize((width, width * 2 // 3)).convert("RGB").save(file, "JPEG")
    return file.getvalue()


photographs = [photograph(width) for width in (900, 2400, 1500, 3000)]
written = 0
for number in range(40):
    with Image.open(io.BytesIO(photographs[number % 4])) as picture:
        written += len(picture.rotate(180).reduce(10).tobytes())
print(written)
