# The parts of the RSS over time, stacked.
#
# $sums      time, then for each part the sum of it and those below it
# $colours   one for each part
# x_max, x_step, y_max, y_step, x_title, y_title

set xrange [0:x_max]
set yrange [0:y_max]
set xtics x_step
set ytics y_step
set grid ytics back linestyle 100
eval title_x_axis
eval title_y_axis
plot for [i = |$colours|:1:-1] $sums using 1:(column(i + 1)) with filledcurves x1 \
    linecolor rgb int(field($colours[i], 1))
