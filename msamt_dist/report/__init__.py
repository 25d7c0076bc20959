"""`msamt report`: a run folder as one HTML file. Python makes every figure as plain data; the page only draws."""
