#include "plots/page/html.h"
#include "plots/page/sections.h"
#include "results/memory.h"
#include "results/results.h"
#include "results/text/shell.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static void write_fact(FILE *page, const char *term, const char *text)
{
    if (text && *text) {
        html(page, "<dt>%s</dt><dd>%s</dd>\n", term, text);
    }
}

/* Frees the text, which may be NULL. */
static void write_made_fact(FILE *page, const char *term, char *text)
{
    write_fact(page, term, text);
    free(text);
}

static void append_part(char **text, const char *name, const char *value)
{
    if (*value) {
        text_append(text, "%s%s%s%s", *text ? ", " : "", name, *name ? " " : "", value);
    }
}

static char *describe_processors(const json_t *context)
{
    char *text = NULL;
    append_part(&text, "", member_text(json_object_get(context, "pymembench"), "cpu"));
    double count = entry_figure(context, "num_cpus");
    double megahertz = entry_figure(context, "mhz_per_cpu");
    if (count > 0 && megahertz > 0) {
        text_append(&text, "%s%.0f × %.0f MHz", text ? ", " : "", count, megahertz);
    }
    return text;
}

static char *describe_caches(const json_t *caches)
{
    char *text = NULL;
    for (size_t index = 0; index < json_array_size(caches); index++) {
        const json_t *cache = json_array_get(caches, index);
        if (strcmp(member_text(cache, "type"), "Instruction") != 0) {
            text_append(&text, "%sL%.0f %s", text ? ", " : "", entry_figure(cache, "level"),
                        figure_format(UNIT_BYTES, entry_figure(cache, "size")).text);
        }
    }
    return text;
}

static char *describe_libraries(const json_t *libraries)
{
    char *text = NULL;
    const char *name = NULL;
    json_t *version = NULL;
    json_object_foreach((json_t *)libraries, name, version)
    {
        const char *described = member_text(libraries, name);
        bool names_itself = strncmp(described, name, strlen(name)) == 0;
        text_append(&text, "%s%s%s%s", text ? "; " : "", names_itself ? "" : name,
                    names_itself ? "" : ": ", described);
    }
    return text;
}

static char *describe_work(const json_t *work)
{
    char *text = NULL;
    if (!isnan(entry_figure(work, "scale"))) {
        text = text_format("scale %g, seed %.0f", entry_figure(work, "scale"),
                           entry_figure(work, "seed"));
    }
    double min_time = entry_figure(work, "min_time_ns");
    double settle = entry_figure(work, "settle_ns");
    if (min_time > 0) {
        append_part(&text, "minimum time", figure_format(UNIT_NANOSECONDS, min_time).text);
    }
    if (settle > 0) {
        append_part(&text, "settling time", figure_format(UNIT_NANOSECONDS, settle).text);
    }
    return text;
}

static char *join_words(const json_t *words, size_t first, char *line)
{
    for (size_t index = first; index < json_array_size(words); index++) {
        shell_append_word(&line, element_text(words, index));
    }
    return line;
}

static void write_context(FILE *page, const json_t *context, const char *python)
{
    const json_t *details = json_object_get(context, "pymembench");
    const json_t *load = json_array_get(json_object_get(context, "load_avg"), 0);
    html(page, "<dl>\n");
    write_fact(page, "Host", member_text(context, "host_name"));
    write_fact(page, "Started", member_text(context, "date"));
    write_made_fact(page, "CPU", describe_processors(context));
    write_made_fact(page, "Caches", describe_caches(json_object_get(context, "caches")));
    write_made_fact(page, "Load then", load ? text_format("%.2f", json_number_value(load)) : NULL);
    write_fact(page, "Kernel", member_text(details, "kernel"));
    write_fact(page, "Huge pages", member_text(details, "huge_pages"));
    write_fact(page, "Python", python);
    write_made_fact(page, "Libraries", describe_libraries(json_object_get(details, "libraries")));
    write_fact(page, "pymembench", member_text(details, "version"));
    write_fact(page, "Commit", member_text(details, "commit"));
    write_fact(page, "Compiler", member_text(details, "compiler"));
    write_made_fact(page, "Work", describe_work(json_object_get(details, "work")));
    write_made_fact(page, "Variables ignored",
                    join_words(json_object_get(details, "ignored_environment"), 0, NULL));
    html(page, "</dl>\n");
}

static bool host_came_earlier(const json_t *contexts, size_t index)
{
    const char *host = member_text(json_array_get(contexts, index), "host_name");
    for (size_t earlier = 0; earlier < index; earlier++) {
        if (strcmp(member_text(json_array_get(contexts, earlier), "host_name"), host) == 0) {
            return true;
        }
    }
    return false;
}

void write_machine(FILE *page, const struct view *view)
{
    const json_t *details = results_details(view->results);
    const json_t *parts = json_object_get(details, "merged_from");
    for (size_t index = 0; index < json_array_size(parts); index++) {
        if (!host_came_earlier(parts, index)) {
            write_context(page, json_array_get(parts, index), "");
        }
    }
    if (json_array_size(parts) == 0) {
        struct cell_list cells = cells_group(view->results);
        char *pythons = cells_pythons(&cells);
        write_context(page, results_context(view->results), pythons);
        free(pythons);
        cells_free(&cells);
    }
    const json_t *command = json_object_get(details, "command");
    if (json_array_size(command) > 0) {
        char *line = join_words(command, 1, text_copy("pymembench"));
        html(page, "<h4>To repeat it</h4>\n<pre>%s</pre>\n", line);
        free(line);
    }
}
