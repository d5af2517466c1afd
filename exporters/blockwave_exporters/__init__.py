"""One module for each export target. Blockwave finds them by entry point and never imports them."""
