"""From a patch, or a device, to stages of parts that can be bought."""
