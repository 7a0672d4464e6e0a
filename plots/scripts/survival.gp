# The shares of containers that are reachable, and garbage, against their age.
#
# $curve   age, percent reachable, percent garbage, the two colours
# y_max, y_step, x_title, y_title

set logscale x
set autoscale xfix
set format x "%.0s%c"
set xtics 10
set yrange [0:y_max]
set ytics y_step
set grid xtics ytics back linestyle 100
eval title_x_axis
eval title_y_axis
plot $curve using 1:2:4 with lines linewidth 2 linecolor rgb variable, \
     $curve using 1:3:5 with lines linewidth 2 linecolor rgb variable
