# The median, 99th percentile and longest pause of each cell, on a log scale. Needs rows.gp.
#
# $rows   row, colour, then median, low and high of each of the three, in nanoseconds
# x_min, x_max   powers of ten

set logscale x
eval duration_axis
plot $rows using 3:1:($9 - $3):(0):(tint($2, 0.35)) with vectors nohead linewidth 5 \
         linecolor rgb variable, \
     for [k = 3:9:3] $rows using k:1:(column(k + 1)):(column(k + 2)) with xerrorbars \
         pointtype -1 linecolor rgb ink, \
     $rows using 3:1:2 with points pointtype 7 pointsize 0.9 linecolor rgb variable, \
     $rows using 6:1:2 with points pointtype 13 pointsize 1.1 linecolor rgb variable, \
     $rows using 9:1:2 with points pointtype 5 pointsize 0.9 linecolor rgb variable
