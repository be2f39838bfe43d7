"""Reading an image together with the messages that the reader gives."""

from dataclasses import dataclass

from qafe2.files import images
from qafe2_ir.messages import collect


@dataclass(frozen=True)
class RasterWithMessages(images.Raster):
    notes: tuple = ()
    warnings: tuple = ()


def read_image(*arguments, **options):
    with collect() as said:
        raster = images.read_image(*arguments, **options)
    return RasterWithMessages(**vars(raster), **vars(said))
