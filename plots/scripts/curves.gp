# One figure against the values of one setting: a curve for each allocator, with intervals.
#
# $curves    place, median, low, high, colour, point type; a blank line parts the curves
# $x_ticks   place, name
# x_count, y_max, y_step, x_title, y_title

set xrange [-0.5:x_count - 0.5]
set yrange [0:y_max]
set xtics 1 format ""
eval label_x_ticks
set ytics y_step
set grid ytics back linestyle 100
eval title_x_axis
eval title_y_axis
plot $curves using 1:2:5 with lines linewidth 2 linecolor rgb variable, \
     $curves using 1:2:3:4:5 with yerrorbars pointtype -1 linecolor rgb variable, \
     $curves using 1:2:6:5 with points pointtype variable pointsize 0.9 linecolor rgb variable
