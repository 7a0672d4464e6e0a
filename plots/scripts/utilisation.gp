# Minimum mutator utilisation against the length of the window.
#
# $curves   window in nanoseconds, percent, colour, point type; a blank line parts the curves
# x_title, y_title

set logscale x
set xrange [7e5:1.4e9]
set xtics ("1 ms" 1e6, "10 ms" 1e7, "100 ms" 1e8, "1 s" 1e9)
set yrange [0:100]
set ytics 25
set grid xtics ytics back linestyle 100
eval title_x_axis
eval title_y_axis
plot $curves using 1:2:3 with lines linewidth 2 linecolor rgb variable, \
     $curves using 1:2:4:3 with points pointtype variable pointsize 0.8 linecolor rgb variable
