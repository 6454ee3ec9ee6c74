"""An NMOS node (IS-04 and IS-05) for the links of a Gateway. Nothing here is loaded without --nmos."""
