# Opens a canvas, and defines what every script uses.
#
# Reads canvas_width, canvas_height, and png_zoom: 0 for SVG, else the pixels to one of the canvas.
# Enhanced text stays off, so that _, ^, @ and braces in a name are drawn as they are.

set encoding utf8
if (png_zoom) {
    set terminal pngcairo size canvas_width * png_zoom, canvas_height * png_zoom noenhanced \
        font "DejaVu Sans,12" fontscale 0.75 * png_zoom linewidth png_zoom \
        dashlength 1.5 * png_zoom pointscale 0.75 * png_zoom background "white"
} else {
    set terminal svg size canvas_width, canvas_height dynamic noenhanced name "pymembench" \
        font "DejaVu Sans,12" background "white"
}

# The two terminals spell a bold font differently.
bold(size) = sprintf(png_zoom ? "DejaVu Sans:Bold,%d" : "DejaVu Sans Bold,%d", size)
plain(size) = sprintf("DejaVu Sans,%d", size)

ink = 0x1F2933
faint = 0x616E7C
rule = 0xE1E5EA

# Line i of $names, without the bars around it. The block must exist before the function does.
$names << END
END
name(i) = $names[int(i)][2:strlen($names[int(i)]) - 1]

# Column k of a line of a data block.
field(line, k) = real(word(line, k))

# Screen coordinates of a place in the panel, given in pixels from its top left corner.
across(pixels) = (panel_left + pixels) / canvas_width
down(pixels) = 1 - (panel_top + pixels) / canvas_height

# The colour, with that much of it (0 to 1) left after mixing with white.
mix(channel, share) = int(255 - (255 - (channel & 255)) * share)
tint(colour, share) = mix(int(colour) >> 16, share) * 65536 + mix(int(colour) >> 8, share) * 256 \
    + mix(int(colour), share)

# Run with `eval`: ticks for a logarithmic x axis of nanoseconds, from x_min to x_max, over
# x_length pixels. The range is a little wider, or rounding would lose the tick at an end.
duration_axis = 'set xrange [x_min * 0.99:x_max * 1.01]; \
    set xtics (); stride = ceil(log10(x_max / x_min) * 54 / x_length - 0.01); \
    set for [power = int(log10(x_min) + 0.5):14:stride] xtics add (duration_text(power) 10.0 ** power)'
duration_text(power) = power >= 9 ? sprintf("%.0f s", 10.0 ** (power - 9)) \
    : sprintf("%d %s", 10 ** (power % 3), word("ns µs ms", power / 3 + 1))
