# The codec library
