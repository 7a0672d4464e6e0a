#include "harness/python/run/load_report.h"

#include "results/memory.h"
#include "results/results.h"
#include "results/statistics/summary.h"

#include <math.h>
#include <regex.h>
#include <stdlib.h>
#include <string.h>

/* ab rounds to whole milliseconds, so its 0 is anything up to this. */
#define AB_LEAST_NS 5e5
#define TAIL_SHARE 0.01  /* of the requests, beyond the 99th percentile */
#define STALL_FACTOR 1.5 /* a smaller rise of the 99th percentile may be the machine's noise */

enum {
    BISECTION_STEPS = 50
};

static const char *const fields[LOAD_FIGURE_COUNT] = {
    "latency_p50_ns", "latency_p99_ns", "latency_max_ns", "requests_per_second", "request_errors"};

static struct load_report empty_report(void)
{
    return (struct load_report){.figures = {NAN, NAN, NAN, NAN, NAN}, .answers = NAN};
}

/* Whether the line fits the format up to its final %n, which goes into `end`. */
#define FITS(line, format, ...) (end = 0, sscanf(line, format "%n", __VA_ARGS__, &end), end > 0)

static void set_percentile(struct load_report *report, double percent, double time_ns)
{
    size_t count = 0;
    while (count < MOST_PERCENTILES - 1 && report->percentiles[count].percent > 0) {
        count++;
    }
    if (percent < 99 && percent > (count ? report->percentiles[count - 1].percent : 0)) {
        report->percentiles[count] = (struct percentile){percent, time_ns};
    }
    if (percent == 50) {
        report->figures[LOAD_P50] = time_ns;
    } else if (percent == 99) {
        report->figures[LOAD_P99] = time_ns;
    } else if (percent == 100) {
        report->figures[LOAD_MAX] = time_ns;
    }
}

static double wrk_unit_ns(const char *unit)
{
    static const struct {
        const char *name;
        double ns;
    } units[] = {{"us", 1e3}, {"ms", 1e6}, {"s", 1e9}, {"m", 60e9}, {"h", 3600e9}};
    for (size_t index = 0; index < COUNT_OF(units); index++) {
        if (strcmp(unit, units[index].name) == 0) {
            return units[index].ns;
        }
    }
    return NAN;
}

static void add_error_statuses(struct load_report *report, double count)
{
    report->error_statuses += count;
    report->figures[LOAD_ERRORS] += count;
}

// NOLINTBEGIN(cert-err34-c): a line that does not fit is passed over
static void read_wrk_line(struct load_report *report, const char *line)
{
    double numbers[4];
    char unit[3];
    int end = 0;
    if (FITS(line, " Latency %*s %*s %lf%2[a-z]", numbers, unit)) {
        report->figures[LOAD_MAX] = numbers[0] * wrk_unit_ns(unit);
    } else if (FITS(line, " %lf%% %lf%2[a-z]", numbers, numbers + 1, unit)) {
        set_percentile(report, numbers[0], numbers[1] * wrk_unit_ns(unit));
    } else if (FITS(line, " Socket errors: connect %lf, read %lf, write %lf, timeout %lf", numbers,
                    numbers + 1, numbers + 2, numbers + 3)) {
        report->figures[LOAD_ERRORS] += numbers[0] + numbers[1] + numbers[2] + numbers[3];
    } else if (FITS(line, " Non-2xx or 3xx responses: %lf", numbers)) {
        add_error_statuses(report, numbers[0]);
    } else if (FITS(line, " %lf requests in", numbers)) {
        report->answers = numbers[0];
    } else if (FITS(line, "Requests/sec: %lf", numbers)) {
        report->figures[LOAD_RATE] = numbers[0];
    }
}

static void read_ab_line(struct load_report *report, const char *line)
{
    double numbers[2];
    int end = 0;
    if (FITS(line, "Failed requests: %lf", numbers)) {
        report->figures[LOAD_ERRORS] += numbers[0];
    } else if (FITS(line, "Non-2xx responses: %lf", numbers)) {
        add_error_statuses(report, numbers[0]);
    } else if (FITS(line, "Complete requests: %lf", numbers)) {
        report->answers = numbers[0];
    } else if (FITS(line, "Total transferred: %lf", numbers) && numbers[0] == 0) {
        report->answers = 0; /* to ab, a request that got no answer is complete too */
    } else if (FITS(line, " (Connect: %*f, Receive: %*f, Length: %lf", numbers)) {
        /* ab fails each page that is not as long as the first. */
        report->figures[LOAD_ERRORS] -= numbers[0];
    } else if (FITS(line, "Requests per second: %lf", numbers)) {
        report->figures[LOAD_RATE] = numbers[0];
    } else if (FITS(line, " %lf%% %lf", numbers, numbers + 1)) {
        set_percentile(report, numbers[0], fmax(numbers[1] * 1e6, AB_LEAST_NS));
    }
}

static void read_hey_line(struct load_report *report, const char *line)
{
    double numbers[2];
    int end = 0;
    if (FITS(line, " Slowest: %lf secs", numbers)) {
        report->figures[LOAD_MAX] = numbers[0] * 1e9;
    } else if (FITS(line, " Requests/sec: %lf", numbers)) {
        report->figures[LOAD_RATE] = numbers[0];
    } else if (FITS(line, " %lf%*[%] in %lf secs", numbers, numbers + 1)) {
        set_percentile(report, numbers[0], numbers[1] * 1e9);
    } else if (FITS(line, " [%lf] %lf responses", numbers, numbers + 1)) {
        report->answers = fmax(report->answers, 0) + numbers[1];
        add_error_statuses(report, numbers[0] >= 400 ? numbers[1] : 0);
    } else if (FITS(line, " [%lf]\t", numbers)) { /* a count, and the text of an error */
        report->answers = fmax(report->answers, 0);
        report->figures[LOAD_ERRORS] += numbers[0];
    }
}
// NOLINTEND(cert-err34-c)

static const struct tool {
    const char *opening; /* a line that starts its report */
    void (*read_line)(struct load_report *report, const char *line);
    const char *fixed_duration; /* fits the commands that make it run for a set time */
} tools[] = {
    {"  Thread Stats ", read_wrk_line, "^"},
    {"Concurrency Level:", read_ab_line, "(^|[ /;&(])ab( [^;&|]*)? -[dklqrS]*t ?[0-9]"},
    {"  Total:\t", read_hey_line, "(^|[ /;&(])hey( [^;&|]*)? --?z[ =]"},
};

static bool matches(const char *pattern, const char *text)
{
    regex_t compiled;
    if (regcomp(&compiled, pattern, REG_EXTENDED | REG_NOSUB) != 0) {
        return false;
    }
    bool is_match = regexec(&compiled, text, 0, NULL, 0) == 0;
    regfree(&compiled);
    return is_match;
}

/* False, with the report unchanged, unless the line is an object with one of the figures. */
static bool read_json_line(struct load_report *report, const char *line)
{
    json_t *object = json_loads(line, JSON_DECODE_INT_AS_REAL, NULL);
    struct load_report own = empty_report();
    bool has_figure = false;
    for (enum load_figure each = 0; each < LOAD_FIGURE_COUNT; each++) {
        const json_t *value = json_object_get(object, fields[each]);
        if (json_is_number(value) && json_number_value(value) >= 0) {
            own.figures[each] = json_number_value(value);
            has_figure = true;
        }
    }
    if (!isnan(own.figures[LOAD_P50])) {
        set_percentile(&own, 50, own.figures[LOAD_P50]);
    }
    own.has_fixed_duration = json_is_true(json_object_get(object, "fixed_duration"));
    json_decref(object);
    if (has_figure) {
        *report = own;
    }
    return has_figure;
}

struct load_report load_report_parse(const char *command, const char *output)
{
    struct load_report report = empty_report();
    const struct tool *tool = NULL;
    char *text = text_copy(output);
    char *rest = NULL;
    for (char *line = strtok_r(text, "\r\n", &rest); line; line = strtok_r(NULL, "\r\n", &rest)) {
        for (const struct tool *each = tools; each < tools + COUNT_OF(tools); each++) {
            if (strncmp(line, each->opening, strlen(each->opening)) == 0) {
                tool = each;
                report = empty_report();
                report.figures[LOAD_ERRORS] = 0;
                report.has_fixed_duration = matches(tool->fixed_duration, command);
            }
        }
        if (read_json_line(&report, line)) {
            tool = NULL;
        } else if (tool) {
            tool->read_line(&report, line);
        }
    }
    free(text);
    return report;
}

/* The share of the load's requests that took longer. Between two known percentiles the share is
 * taken to fall exponentially, and from the 99th to the longest request in a straight line. */
static double share_slower(const struct load_report *report, double time_ns)
{
    double p99_ns = report->figures[LOAD_P99];
    double longest_ns = report->figures[LOAD_MAX];
    if (time_ns >= p99_ns) {
        return time_ns < longest_ns ? TAIL_SHARE * (longest_ns - time_ns) / (longest_ns - p99_ns)
                                    : 0;
    }
    struct percentile below = {0, 0};
    struct percentile above = {99, p99_ns};
    for (size_t index = 0; index < MOST_PERCENTILES && report->percentiles[index].percent > 0;
         index++) {
        if (report->percentiles[index].time_ns > time_ns) {
            above = report->percentiles[index];
            break;
        }
        below = report->percentiles[index];
    }
    double part = (time_ns - below.time_ns) / (above.time_ns - below.time_ns);
    return pow(1 - below.percent / 100, 1 - part) * pow(1 - above.percent / 100, part);
}

/* A stall that falls in every third load is in no median of the loads' own percentiles. */
static double pooled_p99(const struct load_report *reports, size_t count)
{
    double low_ns = INFINITY;
    double high_ns = NAN;
    for (size_t index = 0; index < count; index++) {
        low_ns = fmin(low_ns, reports[index].figures[LOAD_P99]);
        high_ns = fmax(high_ns, reports[index].figures[LOAD_P99]);
    }
    for (int step = 0; step < BISECTION_STEPS && low_ns < high_ns; step++) {
        double middle_ns = (low_ns + high_ns) / 2;
        double excess = 0;
        for (const struct load_report *each = reports; each < reports + count; each++) {
            if (!isnan(each->figures[LOAD_P99])) {
                excess += share_slower(each, middle_ns) - TAIL_SHARE;
            }
        }
        if (excess > 0) {
            low_ns = middle_ns;
        } else {
            high_ns = middle_ns;
        }
    }
    return high_ns;
}

/* A stall may come so seldom that the timed loads have none. The first load warms the server up. */
static double series_p99(const struct load_series *series)
{
    double timed_ns =
        pooled_p99(series->reports + series->first_timed, series->count - series->first_timed);
    double whole_ns =
        series->first_timed > 1 ? pooled_p99(series->reports + 1, series->count - 1) : NAN;
    return whole_ns - series->disturbance_ns > STALL_FACTOR * timed_ns ? whole_ns : timed_ns;
}

static double combine(const struct load_series *series, enum load_figure figure)
{
    if (figure == LOAD_P99) {
        return series_p99(series);
    }
    double *later = memory_array(series->count, sizeof *later);
    size_t later_count = 0;
    double highest = NAN;
    double sum = 0;
    for (size_t index = 0; index < series->count; index++) {
        double value = series->reports[index].figures[figure];
        highest = fmax(highest, value);
        sum += value;
        if (index >= series->first_timed && !isnan(value)) {
            later[later_count++] = value;
        }
    }
    double median = later_count > 0 ? sample_median(later, later_count) : NAN;
    free(later);
    if (figure == LOAD_ERRORS) {
        return sum / (double)series->count;
    }
    return figure == LOAD_MAX ? highest : median;
}

void load_series_add_to_entry(json_t *entry, const struct load_series *series)
{
    for (enum load_figure each = 0; series->count > 0 && each < LOAD_FIGURE_COUNT; each++) {
        double figure = combine(series, each);
        if (isfinite(figure)) {
            member_set_number(entry, fields[each], each <= LOAD_MAX ? rint(figure) : figure);
        }
    }
    if (series->count > 0 && series->reports->has_fixed_duration) {
        json_object_set_new(entry, "fixed_duration", json_true());
    }
}
