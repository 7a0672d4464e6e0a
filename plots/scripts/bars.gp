# Throughput, run time or peak RSS: a bar from zero for each cell, with its interval. Needs rows.gp.
#
# $rows   row, colour, median, low, high, mark (the peak of live bytes, or NaN)
# x_max, x_step

set xrange [0:x_max]
set xtics x_step
plot $rows using 3:1:(0):3:($1 - 0.36):($1 + 0.36):2 with boxxyerror linecolor rgb variable, \
     $rows using 6:($1 - 0.36):(0):(0.72) with vectors nohead linewidth 3 linecolor rgb "white", \
     $rows using 6:1 with points pointtype 13 pointsize 0.7 linecolor rgb ink, \
     $rows using 3:1:4:5 with xerrorbars pointtype -1 linewidth 1.2 linecolor rgb ink
