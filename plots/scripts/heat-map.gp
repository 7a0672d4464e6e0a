# One figure over the values of two settings.
#
# $tiles   column, row, colour
# $texts   column, row, name, how light the tile is (0 to 1)
# $best    column, row
# $x_ticks, $y_ticks   place, name
# x_count, y_count, y_tick_width, x_title, y_title

set lmargin at screen across(36 + y_tick_width)
set rmargin at screen across(panel_width - 14)
set xrange [-0.5:x_count - 0.5]
set yrange [-0.5:y_count - 0.5]
set border 0
unset xtics
unset ytics
eval title_x_axis
eval title_y_axis
eval label_x_ticks
do for [i = 1:|$y_ticks|] {
    set label name(field($y_ticks[i], 2)) at graph 0, first field($y_ticks[i], 1) right \
        offset -0.5, 0 textcolor rgb faint
}

do for [i = 1:|$texts|] {
    set label name(field($texts[i], 3)) at field($texts[i], 1), field($texts[i], 2) center front \
        font "DejaVu Sans,10" textcolor rgb (field($texts[i], 4) > 0.55 ? ink : 0xFFFFFF)
}
plot $tiles using 1:2:(0.5):(0.5):3 with boxxyerror fillstyle solid 1 border linecolor rgb "white" \
         linecolor rgb variable, \
     $best using 1:2:(0.48):(0.47) with boxxyerror fillstyle empty border linewidth 2 \
         linecolor rgb ink
