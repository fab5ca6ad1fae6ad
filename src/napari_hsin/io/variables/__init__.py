"""Files of named arrays, and the CF conventions that describe them."""
