# Comes before a script that gives each cell a row. Rows count from 1, downwards.
#
# $captions   row, name, kind: 0 heads the rows below, 1 is left of the plot, 2 is right of it,
#             3 is right of that
# row_count, left_width, right_width, remark_width, x_title

set lmargin at screen across(20 + left_width)
set rmargin at screen across(panel_width - 22 - right_width - remark_width)
x_length = panel_width - 42 - left_width - right_width - remark_width
set tmargin at screen down(body_top)
set border 1
unset ytics
set yrange [row_count + 0.7:0.5]
set grid xtics back linestyle 100
eval title_x_axis

do for [i = 1:|$captions|] {
    row = field($captions[i], 1)
    caption = name(field($captions[i], 2))
    kind = field($captions[i], 3)
    if (kind == 0) {
        set object rectangle from graph -0.01, first row - 0.5 to graph 1.01, first row + 0.52 \
            front noclip fillcolor rgb "white" fillstyle solid 1 noborder
        set label caption at screen across(12), first row + 0.1 front textcolor rgb faint
    }
    if (kind == 1) {
        set label caption at screen across(12 + left_width), first row right textcolor rgb ink
    }
    if (kind == 2) {
        set label caption at screen across(panel_width - 12 - remark_width), first row right \
            textcolor rgb ink
    }
    if (kind == 3) {
        set label caption at screen across(panel_width - 12), first row right textcolor rgb faint
    }
}
