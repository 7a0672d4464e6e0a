#include "harness/cli/graph_file.h"

#include "harness/cli/command.h"
#include "harness/system/process.h"
#include "results/files/output_file.h"
#include "results/memory.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

static const int64_t LAYOUT_TIMEOUT_NS = INT64_C(120000000000);

static bool draw(const char *path, const char *dot, struct error *error)
{
    struct environment environment = environment_inherit();
    environment_drop_allocator_variables(&environment);
    char *picture = process_filter((const char *const[]){"dot", "-Tsvg", NULL}, &environment, dot,
                                   LAYOUT_TIMEOUT_NS, error);
    bool is_drawn = picture && output_file_write(path, picture, strlen(picture), error);
    free(picture);
    environment_free(&environment);
    return is_drawn;
}

static bool save_instead(const char *path, const char *dot, struct error *error)
{
    char *other = text_format("%.*s.dot", (int)(strrchr(path, '.') - path), path);
    bool is_saved = output_file_write(other, dot, strlen(dot), error);
    if (is_saved) {
        complain("wrote %s, not %s: Graphviz is not installed (Debian package graphviz)", other,
                 path);
    }
    free(other);
    return is_saved;
}

bool graph_file_save(const char *path, const char *dot, struct fault *fault)
{
    struct error error;
    char *graphviz = program_find("dot");
    bool is_saved = false;
    if (strcasecmp(strrchr(path, '.'), ".dot") == 0) {
        is_saved = output_file_write(path, dot, strlen(dot), &error);
    } else {
        is_saved = graphviz ? draw(path, dot, &error) : save_instead(path, dot, &error);
    }
    free(graphviz);
    return is_saved || FAULT(fault, "%.1000s", error.message);
}
