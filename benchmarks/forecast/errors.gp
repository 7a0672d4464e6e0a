# Forecast against measurement. Columns of errors.data: 1 if the program was kept aside, and then
# the measured and the forecast figure of each field.
set terminal pngcairo size 900,860 font "DejaVu Sans,10"
set output "errors.png"
set multiplot layout 2,2
set size square
set key top left reverse Left
set grid linecolor rgb "#dddddd"
set xlabel "measured"
set ylabel "forecast"
set logscale xy
array titles[4] = ["Young collections", "Peak RSS (MiB)", "Collector's share (%)", "Longest pause (ms)"]
array units[4] = [1, 1048576, 0.01, 1e6]
array lows[4] = [1, 10, 0.1, 0.1]
array highs[4] = [20000, 500, 100, 300]
do for [i = 1:4] {
    set title titles[i]
    set xrange [lows[i]:highs[i]]
    set yrange [lows[i]:highs[i]]
    figure(n) = column(n) / units[i] < lows[i] ? lows[i] : column(n) / units[i]
    plot x linecolor rgb "#888888" notitle, \
        "errors.data" using ($1 == 0 ? figure(2 * i) : NaN):(figure(2 * i + 1)) \
            pointtype 6 linecolor rgb "#0072B2" title "fitted programs", \
        "" using ($1 == 1 ? figure(2 * i) : NaN):(figure(2 * i + 1)) \
            pointtype 2 linecolor rgb "#D55E00" title "kept aside"
}
unset multiplot
