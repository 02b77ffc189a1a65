"""A raster layer's cells, a window at a time, as they are stored."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from osgeo import gdal
from qgis.core import (
    Qgis,
    QgsRasterBlockFeedback,
    QgsRasterDataProvider,
    QgsRasterRange,
    QgsRectangle,
)

from ...core.prepare.zonal.codes import VAST
from ...core.prepare.zonal.grid import Window


class UnreadableError(Exception):
    """Holds the reader's own words."""


@contextmanager
def _failures_raised() -> Iterator[None]:
    """GDAL raises its errors or only records them, as any other plugin may have chosen."""
    gdal.PushErrorHandler("CPLQuietErrorHandler")
    gdal.ErrorReset()
    try:
        yield
        if gdal.GetLastErrorType() >= gdal.CE_Failure:
            raise UnreadableError(gdal.GetLastErrorMsg())
    except RuntimeError as error:
        raise UnreadableError(str(error)) from error
    finally:
        gdal.PopErrorHandler()


def _doubles(band: Any, window: Window) -> np.ndarray:
    # Not `ReadAsArray`, which fails where numpy is newer than GDAL's bindings.
    with _failures_raised():
        content = band.ReadRaster(*window, buf_type=gdal.GDT_Float64)
    if content is None:
        raise UnreadableError(gdal.GetLastErrorMsg())
    values = np.frombuffer(content, np.float64).reshape(window.rows, window.columns)
    return values if values.flags.writeable else values.copy()


def _single(value: float) -> float:
    """The nearest number of single precision, unless there is none."""
    return float(np.float32(value)) if abs(value) < VAST else value


class GdalCells:
    """Straight from GDAL, since QGIS resamples a rotated or south-up raster and ignores masks."""

    def __init__(self, dataset: Any, provider: QgsRasterDataProvider) -> None:
        self._dataset = dataset
        self.columns, self.rows = dataset.RasterXSize, dataset.RasterYSize
        self.affine = tuple(dataset.GetGeoTransform())
        self.block_columns = dataset.GetRasterBand(1).GetBlockSize()[0]
        bands = range(1, dataset.RasterCount + 1)
        self._heeded = {band for band in bands if provider.useSourceNoDataValue(band)}
        # QGIS shows a mask as one more band. So it does the outline of a rotated raster in 3.44.
        masked = dataset.GetRasterBand(1).GetMaskFlags() & gdal.GMF_PER_DATASET
        self.bands = provider.bandCount() if masked else len(bands)
        last = dataset.GetRasterBand(dataset.RasterCount)
        self._has_alpha = len(bands) > 1 and last.GetColorInterpretation() == gdal.GCI_AlphaBand

    def read(self, number: int, window: Window) -> np.ndarray:
        self._require_whole()
        if number > self._dataset.RasterCount:
            return _doubles(self._dataset.GetRasterBand(1).GetMaskBand(), window)
        band = self._dataset.GetRasterBand(number)
        values, code = _doubles(band, window), band.GetNoDataValue()
        if band.GetMetadataItem("PIXELTYPE", "IMAGE_STRUCTURE") == "SIGNEDBYTE":
            values[values > 127] -= 256
        if code is not None and number in self._heeded:
            if abs(code) >= VAST:
                # Such a code is often written with too few digits to equal the cells.
                values[np.abs(values) >= VAST] = np.nan
            else:
                code = _single(code) if band.DataType == gdal.GDT_Float32 else code
                values[values == code] = np.nan
        mask = self._mask(number)
        if mask is not None:
            values[_doubles(mask, window) == 0] = np.nan
        scale, offset = band.GetScale() or 1, band.GetOffset() or 0
        return values if (scale, offset) == (1, 0) else values * scale + offset

    def _mask(self, number: int) -> Any:
        band, last = self._dataset.GetRasterBand(number), self._dataset.RasterCount
        if self._has_alpha and number < last:
            # GDAL takes an alpha band for a mask only if it holds small integers.
            return self._dataset.GetRasterBand(last)
        if band.GetMaskFlags() & (gdal.GMF_ALL_VALID | gdal.GMF_NODATA):
            return None
        return band.GetMaskBand()

    def _require_whole(self) -> None:
        """GDAL reads zeros past the end of an ENVI file, where other formats fail."""
        dataset = self._dataset
        if dataset.GetDriver().ShortName != "ENVI":
            return
        bits = gdal.GetDataTypeSize(dataset.GetRasterBand(1).DataType)
        file = gdal.VSIStatL(dataset.GetDescription())
        packed = dataset.GetMetadataItem("file_compression", "ENVI") == "1"
        needed = self.columns * self.rows * dataset.RasterCount * bits // 8
        if file and not packed and file.size < needed:
            raise UnreadableError(f"it has {file.size:,} of {needed:,} bytes")


class ProviderCells:
    """Through QGIS, for what GDAL does not open: a database, a service, a calculated layer."""

    def __init__(self, provider: QgsRasterDataProvider) -> None:
        self._provider, extent = provider.clone(), provider.extent()
        self.bands = provider.bandCount()
        self.columns, self.rows, self.block_columns = provider.xSize(), provider.ySize(), 1
        if not self.columns or not self.rows:
            raise UnreadableError("it is a picture from a map service, and has no cells of its own")
        width, height = extent.width() / self.columns, extent.height() / self.rows
        self.affine = (extent.xMinimum(), width, 0.0, extent.yMaximum(), 0.0, -height)

    def read(self, number: int, window: Window) -> np.ndarray:
        x, width, _, y, _, height = self.affine
        west, north = x + window.column * width, y + window.row * height
        extent = QgsRectangle(
            west, north + window.rows * height, west + window.columns * width, north
        )
        feedback = QgsRasterBlockFeedback()
        block = self._provider.block(number, extent, window.columns, window.rows, feedback)
        if feedback.errors() or not block.isValid() or not block.convert(Qgis.DataType.Float64):
            raise UnreadableError(" ".join(feedback.errors()) or "QGIS gave no cells")
        values = np.frombuffer(bytes(block.data()), np.float64).copy()
        if block.hasNoDataValue():
            values[values == block.noDataValue()] = np.nan
        elif block.hasNoData():
            values[[block.isNoData(at) for at in range(len(values))]] = np.nan
        return values.reshape(window.rows, window.columns)


def cells_of(provider: QgsRasterDataProvider) -> GdalCells | ProviderCells:
    """A reader of its own, which a worker may use."""
    if provider.name() == "gdal":
        path, *options = provider.dataSourceUri(True).split("|option:")
        dataset = None
        with suppress(UnreadableError), _failures_raised():
            dataset = gdal.OpenEx(path, gdal.OF_RASTER, open_options=options)
        if dataset and dataset.RasterCount and dataset.GetGeoTransform(can_return_null=True):
            return GdalCells(dataset, provider)
    return ProviderCells(provider)


def clear_ranges(values: np.ndarray, ranges: list[QgsRasterRange]) -> None:
    """Sets the layer's own no-data values to NaN. They are typed, so rounding is allowed for."""
    kinds = QgsRasterRange.BoundsType
    for one in ranges:
        low, high = np.nan_to_num(one.min(), nan=-np.inf), np.nan_to_num(one.max(), nan=np.inf)
        found = (values > low) & (values < high)
        for end, included in (
            (low, one.bounds() in (kinds.IncludeMinAndMax, kinds.IncludeMin)),
            (high, one.bounds() in (kinds.IncludeMinAndMax, kinds.IncludeMax)),
        ):
            if included:
                found |= (values == _single(end)) | np.isclose(values, end, rtol=1e-14, atol=0)
        values[found] = np.nan
