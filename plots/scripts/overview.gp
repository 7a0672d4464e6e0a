# Every cell's speed against the first of its workload: upright bars, in a cluster for each variant.
#
# $bars       place, colour, ratio
# $whiskers   place, ratio, low, high
# $tags       place, height, name, colour of the text
# $captions   place, pixels under the axis, name, kind: 0 a variant, 1 a workload, 2 its base
# $spans      the first and the last place of a workload
# x_max, y_max, y_step, caption_height

set lmargin at screen across(50)
set rmargin at screen across(panel_width - 12)
set bmargin at screen down(body_bottom - caption_height)
set xrange [0:x_max]
set yrange [0:y_max]
set border 0
unset xtics
set ytics y_step scale 0 format "%g×"
set grid ytics back linestyle 100
set errorbars 0.7

do for [i = 1:|$spans|] {
    set arrow from first field($spans[i], 1) - 0.8, 0 to first field($spans[i], 2) + 0.8, 0 \
        nohead front linecolor rgb ink
    set arrow from first field($spans[i], 1) - 0.8, 1 to first field($spans[i], 2) + 0.8, 1 \
        nohead back linecolor rgb faint
}
do for [i = 1:|$captions|] {
    kind = field($captions[i], 4)
    set label name(field($captions[i], 3)) center font (kind == 1 ? bold(12) : plain(10)) \
        at first field($captions[i], 1), \
            screen down(body_bottom - caption_height + field($captions[i], 2)) \
        textcolor rgb (kind == 2 ? faint : ink)
}
do for [i = 1:|$tags|] {
    set label name(field($tags[i], 3)) at field($tags[i], 1), field($tags[i], 2) left front \
        rotate by 90 font bold(10) textcolor rgb int(field($tags[i], 4))
}
plot $bars using 1:3:($1 - 0.46):($1 + 0.46):(0):3:2 with boxxyerror linecolor rgb variable, \
     $whiskers using 1:2:3:4 with yerrorbars pointtype -1 linewidth 1.2 linecolor rgb ink
