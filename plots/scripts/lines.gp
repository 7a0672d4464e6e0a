# Lines over a linear axis, with upright marks.
#
# $lines     x, y, colour, point type; a blank line parts the lines
# $marks     x, name
# $x_ticks   place, name; in place of numbers if x_step is 0
# x_min, x_max, x_step, y_max, y_step, x_title, y_title, point_size

set xrange [x_min:x_max]
set yrange [0:y_max]
set clip two
if (x_step) {
    set xtics x_step
} else {
    unset xtics
    eval label_x_ticks
}
set ytics y_step
set grid ytics back linestyle 100
eval title_x_axis
eval title_y_axis
do for [i = 1:|$marks|] {
    set arrow from first field($marks[i], 1), graph 0 to first field($marks[i], 1), graph 1 \
        nohead back dashtype (3, 3) linecolor rgb faint
    set label name(field($marks[i], 2)) at first field($marks[i], 1), graph 0 left \
        offset 0.5, 0.6 font plain(10) textcolor rgb faint
}
plot $lines using 1:2:3 with lines linewidth 2 linecolor rgb variable, \
     $lines using 1:2:4:3 with points pointtype variable pointsize point_size linecolor rgb variable
