"""What the formats of GDAL, TIFF and raw data share."""
