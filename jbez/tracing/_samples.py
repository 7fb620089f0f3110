"""From an array of one to four channels, of any real type, to premultiplied RGBA."""

import numpy as np

MOST_PIXELS = 64_000_000  # As RGBA in float32, they take 1 GB.
_OVERSHOOT = 0.5  # More than resampling or sharpening leaves, and less than the ranges -1 to 1 and 0 to 255 have.


def check_pixel_count(width: int, height: int) -> None:
    if width * height == 0:
        raise ValueError(f"image must have at least one pixel, got {width} x {height}")
    if width * height > MOST_PIXELS:
        raise too_large(f"{width:,} x {height:,} pixels")


def too_large(got: str) -> ValueError:
    return ValueError(f"image must have at most {MOST_PIXELS / 1e6:g} megapixels, got {got}")


def as_rgba(samples: np.ndarray, premultiplied: bool = False) -> np.ndarray:
    """Grey or RGB, either with or without alpha, as float32 `(H, W, 4)`. Nothing else of that size is allocated."""
    samples = _with_channels(samples)
    height, width, channels = samples.shape
    check_pixel_count(width, height)
    white = _white(samples)
    pixels = np.empty((height, width, 4), np.float32)
    has_alpha = channels in (2, 4)
    pixels[..., :3] = samples[..., : channels - has_alpha]
    pixels[..., 3] = samples[..., -1] if has_alpha else white
    pixels /= white  # A product with the inverse need not give 1.
    np.clip(pixels, 0, 1, out=pixels)
    if has_alpha:
        combine = np.minimum if premultiplied else np.multiply
        for channel in range(3):  # All at once, NumPy would copy them for fear of an overlap with alpha.
            combine(pixels[..., channel], pixels[..., 3], out=pixels[..., channel])
    return pixels


def _with_channels(samples: np.ndarray) -> np.ndarray:
    if samples.ndim == 2:
        return samples[..., None]
    if samples.ndim == 3 and 1 <= samples.shape[2] <= 4:
        return samples
    channels_first = samples.ndim == 3 and 1 <= len(samples) <= 4 < samples.shape[2]
    hint = "; if the channels come first, pass np.moveaxis(image, 0, -1)" if channels_first else ""
    raise ValueError(f"image must have shape (H, W), or (H, W, C) with 1 to 4 channels, got {samples.shape}{hint}")


def _white(samples: np.ndarray) -> int:
    """The value of full intensity, after checking that the samples keep to it."""
    kind, size = samples.dtype.kind, samples.dtype.itemsize
    if kind == "b":
        return 1
    if kind == "u" and size <= 2:
        return 256**size - 1
    with np.errstate(invalid="ignore"):  # bfloat16 warns of NaN.
        low, high = float(samples.min()), float(samples.max())
    if kind in "iu":
        if low < 0 or high > 255:
            got = f"{low:g} to {high:g}; for 16 bits, use uint16"
            raise ValueError(f"image of dtype {samples.dtype} must have values from 0 to 255, got {got}")
        return 1 if high == 1 and size > 1 else 255  # A mask, or whole colours as the rest of jbez takes them.
    if not np.isfinite([low, high]).all():
        raise ValueError(f"image must be finite, got {'NaN' if np.isnan(high) else 'infinity'}")
    if low < -_OVERSHOOT or high > 1 + _OVERSHOOT:
        hint = "; divide bytes by 255" if low >= 0 and high <= 255 else ""
        raise ValueError(f"image of floats must have values from 0 to 1, got {low:g} to {high:g}{hint}")
    return 1
