"""The colours of the plots and of the report's charts."""

# Okabe and Ito's palette, which readers with any common colour deficiency can tell apart.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, GREY = "#CC79A7", "#56B4E9", "#666666"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, "#000000")
SAND = "#EFE9DC"  # shades what a bound marks off
