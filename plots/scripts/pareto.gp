# Time against memory or against the longest pause: a point for each cell, and the Pareto front.
#
# $points   x, time, colour, point type, size
# $front    x, time; in order of x
# $tags     x, time, name, 1 if it goes right of its point, 1 to ring the point
# $limit    x: none, or the one beyond which `tune` rejects a candidate
# x_is_duration: a log scale of nanoseconds, else linear with x_step
# x_min, x_max, y_min, y_max, y_step, x_title, y_title

set xrange [x_min:x_max]
set yrange [y_min:y_max]
set ytics y_step
if (x_is_duration) {
    set logscale x
    eval duration_axis
} else {
    set xtics x_step
}
set grid xtics ytics back linestyle 100
eval title_x_axis
eval title_y_axis

do for [i = 1:|$limit|] {
    set arrow from field($limit[i], 1), graph 0 to field($limit[i], 1), graph 1 \
        nohead dashtype (3, 3) linecolor rgb ink
    set label "limit" at field($limit[i], 1), graph 0.96 offset 0.4, 0 textcolor rgb faint
}
do for [i = 1:|$tags|] {
    set label name(field($tags[i], 3)) at field($tags[i], 1), field($tags[i], 2) center front \
        offset (field($tags[i], 4) > 0 ? 1.2 : -1.2), -0.45 font bold(11) textcolor rgb ink
}
plot $front using 1:2 with steps linewidth 1.5 linecolor rgb faint, \
     $points using 1:2:5:4:3 with points pointsize variable pointtype variable \
         linecolor rgb variable, \
     $tags using 1:($5 > 0 ? $2 : NaN) with points pointtype 6 pointsize 1.9 linewidth 2 \
         linecolor rgb "#D55E00"
