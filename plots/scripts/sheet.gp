# The head of a file that holds all the panels of a chart.
#
# $sheet   the title, the lines of the caption, then the source

set multiplot
set label $sheet[1] at screen 20 / canvas_width, 1 - 24 / canvas_height \
    font bold(18) textcolor rgb ink noenhanced
do for [i = 2:|$sheet| - 1] {
    set label $sheet[i] at screen 20 / canvas_width, 1 - (13 + 18 * i) / canvas_height \
        textcolor rgb faint
}
set label $sheet[|$sheet|] at screen 20 / canvas_width, 16 / canvas_height font plain(10) \
    textcolor rgb faint
unset border
unset tics
plot [0:1] [0:1] 2 notitle
