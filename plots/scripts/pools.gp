# What the pools of each size class hold: blocks in use, and on top of them the free ones.
#
# $classes   block size, used, free
# colour, pale_colour, class_width, x_max, y_max, y_step, x_title, y_title

set xrange [0:x_max]
set yrange [0:y_max]
set xtics 2 ** ceil(log(x_max / 9) / log(2))
set ytics y_step
set grid ytics back linestyle 100
set boxwidth class_width * 0.8 absolute
eval title_x_axis
eval title_y_axis
plot $classes using 1:($2 + $3) with boxes linecolor rgb int(pale_colour), \
     $classes using 1:2 with boxes linecolor rgb int(colour)
