"""Drawing on an image of (height, width, 3) floats from 0 to 1.

A paint is seven numbers: a colour (3), how strongly a texture varies it, the point of the texture
that lies at the shape's origin (2), and the texture's scale.
"""

import math

import numpy as np

from lava_motion.core.numerics.compiling import compiled, inlined

TEXTURE_SIDE = 256


@inlined
def _paint_at(texture: np.ndarray, paint: np.ndarray, x: float, y: float) -> tuple:
    """The colour at a point. The texture repeats, mirrored."""
    last = TEXTURE_SIDE - 1.001
    u, v = (paint[4] + x * paint[6]) / (2 * last), (paint[5] + y * paint[6]) / (2 * last)
    u, v = 2 * last * abs(u - np.floor(u + 0.5)), 2 * last * abs(v - np.floor(v + 0.5))
    i, j = np.uint32(u), np.uint32(v)
    a, b = u - i, v - j
    w00, w01, w10, w11 = (1 - a) * (1 - b), a * (1 - b), (1 - a) * b, a * b
    k, m, t = np.uint32(i + 1), np.uint32(j + 1), texture
    red = w00 * t[j, i, 0] + w01 * t[j, k, 0] + w10 * t[m, i, 0] + w11 * t[m, k, 0]
    green = w00 * t[j, i, 1] + w01 * t[j, k, 1] + w10 * t[m, i, 1] + w11 * t[m, k, 1]
    blue = w00 * t[j, i, 2] + w01 * t[j, k, 2] + w10 * t[m, i, 2] + w11 * t[m, k, 2]
    return paint[0] + paint[3] * red, paint[1] + paint[3] * green, paint[2] + paint[3] * blue


@inlined
def _span(low: float, high: float, size: int) -> range:
    return range(max(int(low), 0), min(int(high) + 2, size))


@compiled
def backdrop(image: np.ndarray, texture: np.ndarray, paint: np.ndarray, view: np.ndarray) -> None:
    """Fill the image. `view` is a shift (2), a zoom - 1, a small turn, and the amplitude and
    phase of a ripple, such as leaves make."""
    height, width, _ = image.shape
    ripple = view[4] * np.sin(0.45 * np.arange(max(width, height)) + view[5])
    for y in range(height):
        for x in range(width):
            dx, dy = x - width / 2, y - height / 2
            u = x + view[0] + view[2] * dx - view[3] * dy + ripple[y]
            v = y + view[1] + view[2] * dy + view[3] * dx + ripple[x]
            image[y, x, 0], image[y, x, 1], image[y, x, 2] = _paint_at(texture, paint, u, v)


@compiled
def capsules(
    image: np.ndarray, shapes: np.ndarray, textures: np.ndarray, paints: np.ndarray
) -> None:
    """Draw rounded bars. A row of `shapes` is x, y and radius of one end, the same of the other,
    the width of the edge, the opacity, and 1 for square ends. A row of `paints` ends with the
    number of its texture."""
    height, width, _ = image.shape
    for number in range(len(shapes)):
        ax, ay, ar, bx, by, br, edge, opacity, square = shapes[number]
        paint, texture = paints[number], textures[int(paints[number, 7])]
        reach, length = max(ar, br) + edge, math.hypot(bx - ax, by - ay) + 1e-6
        cos, sin = (bx - ax + 1e-6) / length, (by - ay) / length
        for y in _span(min(ay, by) - reach, max(ay, by) + reach, height):
            for x in _span(min(ax, bx) - reach, max(ax, bx) + reach, width):
                along, across = (x - ax) * cos + (y - ay) * sin, (y - ay) * cos - (x - ax) * sin
                if abs(across) > reach:
                    continue
                nearest = min(max(along, 0.0), length)
                radius, beyond = ar + (br - ar) * nearest / length, abs(along - nearest)
                if square:
                    inside = min(radius - abs(across), min(along, length - along))
                else:
                    inside = radius - math.sqrt(beyond * beyond + across * across)
                cover = opacity * min(inside / edge + 0.5, 1.0)
                if cover > 0:
                    colour = _paint_at(texture, paint, along, across)
                    for c in range(3):
                        image[y, x, c] += cover * (colour[c] - image[y, x, c])


@compiled
def ball(
    image: np.ndarray, texture: np.ndarray, paint: np.ndarray, pose: np.ndarray, light: np.ndarray
) -> None:
    """Draw a shaded ball. `pose` is x, y, radius, its motion while the shutter is open (2), its
    angle of spin, its stretch along x, and the most moments to draw it at. `light` is the shading's
    slope (2), the darkening of the rim, the strength of a highlight and of the seams, and a gamma:
    light adds up before a camera compresses it, which brightens a white ball's streak."""
    cx, cy, radius, mx, my, spin, stretch, exposures = pose
    height, width, _ = image.shape
    count = min(int(math.hypot(mx, my) / min(1.5, 0.6 * radius)) + 1, int(exposures))
    cos, sin, reach = math.cos(spin), math.sin(spin), 1.2 * radius + 1
    for y in _span(cy - reach - abs(my) / 2, cy + reach + abs(my) / 2, height):
        for x in _span(cx - reach - abs(mx) / 2, cx + reach + abs(mx) / 2, width):
            cover = u = v = 0.0
            for step in range(count):
                share = (step + 0.5) / count - 0.5
                dx, dy = (x - cx - share * mx) / stretch, (y - cy - share * my) * stretch
                part = min(max(radius - math.sqrt(dx * dx + dy * dy) + 0.5, 0.0), 1.0)
                cover, u, v = cover + part, u + part * dx, v + part * dy
            if cover > 0:
                u, v = u / (cover * radius), v / (cover * radius)
                a, b = u * cos + v * sin, v * cos - u * sin
                seam = max(1 - 9 * min(abs(a), abs(abs(b) - 0.35 - 0.5 * a * a)), 0.0)
                shade = 1 + u * light[0] + v * light[1] - light[2] * (u * u + v * v)
                shade *= 1 - light[4] * seam * min(radius / 8, 1.0)
                spot = light[3] * max(1 - 9 * ((u - light[0]) ** 2 + (v - light[1]) ** 2), 0.0)
                colour = _paint_at(texture, paint, 6 * a, 6 * b)
                # The ends and sides of a streak stay soft.
                fullest = min(2 * radius / (math.hypot(mx, my) + 1e-6), 1.0)
                opacity = min(cover / count * fullest ** (light[5] - 1), 1.0)
                for c in range(3):
                    image[y, x, c] += opacity * (colour[c] * shade + spot - image[y, x, c])


@compiled
def expose(image: np.ndarray, blur: float, gain: float, noise: np.ndarray) -> np.ndarray:
    """The bytes that a camera gives: blurred by [blur, 1 - 2 · blur, blur] along both axes
    (sharpened if that is negative), scaled by `gain`, with `noise` added."""
    height, width, _ = image.shape
    rows, out = image.reshape(height, 3 * width), np.empty((height, 3 * width), np.uint8)
    line, grain = np.empty(3 * width + 6, np.float32), noise.reshape(height, 3 * width)
    side, middle = np.float32(blur), np.float32(1 - 2 * blur)
    for y in range(height):
        above, here, below = rows[max(y - 1, 0)], rows[y], rows[min(y + 1, height - 1)]
        for i in range(3 * width):
            line[i + 3] = middle * here[i] + side * (above[i] + below[i])
        for i in range(3):
            line[i], line[3 * width + 3 + i] = line[3 + i], line[3 * width + i]
        for i in range(3 * width):
            value = (middle * line[i + 3] + side * (line[i] + line[i + 6])) * np.float32(gain)
            out[y, i] = min(max((value + grain[y, i]) * np.float32(255) + np.float32(0.5), 0), 255)
    return out.reshape(height, width, 3)
