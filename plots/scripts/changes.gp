# The ratio of a new figure to the old one for each cell, on a log scale. Needs rows.gp.
#
# $rows   row, colour, point type, ratio, low, high; the last three as logarithms to base 2
# $ticks  logarithm, name
# reach       the axis runs from -reach to reach
# tolerance   the logarithm of the ratio up to which a change is allowed

set xrange [-reach:reach]
set xtics ()
set for [i = 1:|$ticks|] xtics add (name(field($ticks[i], 2)) field($ticks[i], 1))
set object rectangle from first -tolerance, graph 0 to first tolerance, graph 1 behind \
    fillcolor rgb 0xEEF1F5 fillstyle solid 1 noborder
set arrow from first 0, graph 0 to first 0, graph 1 nohead back linecolor rgb faint
plot $rows using 4:1:5:6:2 with xerrorbars pointtype -1 linewidth 1.5 linecolor rgb variable, \
     $rows using 4:1:3:2 with points pointtype variable pointsize 0.9 linecolor rgb variable
