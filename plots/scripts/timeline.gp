# RSS (solid) against live bytes (dashed) over time, with the longest pauses marked.
#
# $samples   time, RSS, live bytes, colour; a blank line parts one cell from the next
# $pauses    start, RSS then, length against the panel's longest (0 to 1), colour
# $ends      time, RSS, colour, point type
# x_max, x_step, y_max, y_step, x_title, y_title

set xrange [0:x_max]
set yrange [0:y_max]
set xtics x_step
set ytics y_step
set grid ytics back linestyle 100
eval title_x_axis
eval title_y_axis

do for [i = 1:|$ends|] {
    set label "" at field($ends[i], 1), field($ends[i], 2) front \
        point pointtype int(field($ends[i], 4)) pointsize 1 linecolor rgb int(field($ends[i], 3))
}
plot $samples using 1:3:4 with lines linewidth 1.3 dashtype (5, 4) linecolor rgb variable, \
     $samples using 1:2:4 with lines linewidth 2 linecolor rgb variable, \
     $pauses using 1:($2 - y_max * 0.05 * $3):(0):(y_max * 0.1 * $3):4 with vectors nohead \
         linewidth 1.2 linecolor rgb variable
