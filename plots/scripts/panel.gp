# Comes before the script of every panel: its title, notes, legend and axis style.
#
# $notes    name
# $legend   name, left, line, colour, point type
#
# The panel's own script draws between body_top and body_bottom.

unset label
unset arrow
unset object
unset logscale
unset key
unset colorbox
unset xlabel
unset ylabel
unset grid
unset xtics
unset ytics
set autoscale

set border 3 back linecolor rgb faint
set xtics autofreq nomirror out scale 0.4, 0 norotate center textcolor rgb faint offset 0, 0.3
set ytics autofreq nomirror out scale 0.4, 0 textcolor rgb faint offset 0.5, 0
set format "%g"
set style line 100 linecolor rgb rule linewidth 1 dashtype solid
set style fill solid 1 noborder
set errorbars 0.6
# gnuplot 5.4 blanks out a disc of this size in the middle of an error bar, and takes 0 for 1.
set pointintervalbox 0.001

set lmargin at screen across(66)
set rmargin at screen across(panel_width - 22)
x_length = panel_width - 88
set tmargin at screen down(body_top + 8)
set bmargin at screen down(body_bottom - 44)

set label name(heading) at screen across(12), down(19) font bold(14) textcolor rgb ink
do for [i = 1:|$notes|] {
    set label name(field($notes[i], 1)) at screen across(12), down(20 + i * line_height) \
        textcolor rgb faint
}
do for [i = 1:|$legend|] {
    left = 12 + field($legend[i], 2)
    level = down(legend_top + (field($legend[i], 3) - 0.5) * line_height)
    shape = int(field($legend[i], 5))
    if (shape) {
        set label "" at screen across(left + 5), level \
            point pointtype shape pointsize 1 linecolor rgb int(field($legend[i], 4))
    }
    set label name(field($legend[i], 1)) at screen across(left + (shape ? 16 : 0)), level \
        textcolor rgb ink
}

# Axis titles are placed by hand, because gnuplot's own move with the terminal. A script runs these
# with `eval` once it has set x_title or y_title.
title_x_axis = 'set label x_title at graph 0.5, screen down(body_bottom - 12) center \
    textcolor rgb faint'
title_y_axis = 'set label y_title at screen across(17), graph 0.5 center rotate by 90 \
    textcolor rgb faint'

# Names under the x axis, from $x_ticks (place, name). They are labels because gnuplot would take a
# tick's text for a format.
label_x_ticks = 'set for [i = 1:|$x_ticks|] label name(field($x_ticks[i], 2)) \
    at first field($x_ticks[i], 1), screen down(body_bottom - 31) center textcolor rgb faint'
