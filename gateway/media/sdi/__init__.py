"""JPEG XS inside the active picture of an SDI raster: the sdi: source and sink."""
