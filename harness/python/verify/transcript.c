#include "harness/python/verify/transcript.h"

#include <stdlib.h>
#include <string.h>

enum {
    SHOWN_BYTES = 80,
    CONTEXT_BYTES = 40, /* of a long line, before the difference */
};

static size_t line_length(const char *text)
{
    return strcspn(text, "\n");
}

static const char *next_line(const char *text)
{
    text += line_length(text);
    return *text ? text + 1 : text;
}

bool transcripts_agree(const char *model, const char *real, struct tally *tally,
                       struct difference *difference)
{
    for (; *model || *real; model = next_line(model), real = next_line(real)) {
        size_t length = line_length(real);
        bool is_unknown = length > 0 && real[length - 1] == '?';
        if (strncmp(model, real, is_unknown ? length - 1 : length + 1) != 0) {
            *difference = (struct difference){model, real};
            return false;
        }
        tally->unknown += is_unknown;
        tally->agreed += !is_unknown;
    }
    return true;
}

static void write_side(const char *side, const char *line, size_t skipped, FILE *stream)
{
    line = skipped > 0 ? line + skipped : line + strspn(line, "0123456789 ");
    size_t length = line_length(line);
    fprintf(stream, "  %-12s %s%.*s%s\n", side, skipped > 0 ? "..." : "",
            length < SHOWN_BYTES ? (int)length : SHOWN_BYTES, line,
            length > SHOWN_BYTES    ? "..."
            : length + skipped == 0 ? "(nothing more)"
                                    : "");
}

void difference_write(const struct difference *difference, const char *path, const char *scenario,
                      FILE *stream)
{
    long line = strtol(*difference->model ? difference->model : difference->real, NULL, 10);
    for (long passed = 1; passed < line; passed++) {
        scenario = next_line(scenario);
    }
    scenario += strspn(scenario, " \t");
    fprintf(stream, "%s:%ld: differs at `%.*s`\n", path, line, (int)line_length(scenario),
            scenario);

    size_t common = 0;
    while (difference->model[common] && difference->model[common] == difference->real[common]) {
        common++;
    }
    size_t skipped = common > SHOWN_BYTES ? common - CONTEXT_BYTES : 0;
    write_side("interpreter:", difference->real, skipped, stream);
    write_side("model:", difference->model, skipped, stream);
}
