"""An open JPEG XS codec and video-over-IP gateway."""
