#include "harness/measure/journal.h"

#include "results/files/output_file.h"
#include "results/memory.h"
#include "results/results.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

static char *journal_path(const char *results_path)
{
    return text_format("%s.journal", results_path);
}

static bool is_in_use(const char *path)
{
    int descriptor = open(path, O_RDONLY | O_CLOEXEC);
    bool is_locked =
        descriptor >= 0 && flock(descriptor, LOCK_SH | LOCK_NB) != 0 && errno == EAGAIN;
    if (descriptor >= 0) {
        close(descriptor);
    }
    return is_locked;
}

static bool write_first_line(const char *path, const json_t *results, struct error *error)
{
    struct output_file file;
    if (!output_file_open(&file, path, error)) {
        return false;
    }
    json_dumpf(results, file.stream, JSON_COMPACT);
    fputc('\n', file.stream);
    return output_file_commit(&file, error);
}

bool journal_open(struct journal *journal, const char *results_path, const json_t *results,
                  struct error *error)
{
    *journal = (struct journal){0};
    if (!results_path || path_is_special(results_path)) {
        return true;
    }
    char *path = journal_path(results_path);
    if (is_in_use(path)) {
        error_format(error, "another run is writing to %s; choose another --out", results_path);
    } else if (write_first_line(path, results, error)) {
        journal->stream = fopen(path, "ae");
        error_format(error, "cannot write %s: %s", path, strerror(errno));
    }
    if (!journal->stream) {
        free(path);
        return false;
    }
    flock(fileno(journal->stream), LOCK_EX | LOCK_NB);
    journal->path = path;
    journal->count = json_array_size(results_entries(results));
    return true;
}

bool journal_add(struct journal *journal, const json_t *entry, struct error *error)
{
    if (!journal->stream) {
        return true;
    }
    if (json_dumpf(entry, journal->stream, JSON_COMPACT) != 0 ||
        fputc('\n', journal->stream) == EOF || fflush(journal->stream) != 0) {
        return FAIL(error, "cannot write %s: %s", journal->path, strerror(errno));
    }
    journal->count++;
    return true;
}

void journal_close(struct journal *journal, bool removes)
{
    if (journal->stream) {
        if (removes) {
            unlink(journal->path);
        }
        fclose(journal->stream);
    }
    free(journal->path);
    *journal = (struct journal){0};
}

bool journal_exists(const char *results_path)
{
    char *path = journal_path(results_path);
    bool exists = access(path, F_OK) == 0;
    free(path);
    return exists;
}

json_t *journal_read(const char *results_path, struct error *error)
{
    char *path = journal_path(results_path);
    FILE *stream = fopen(path, "re");
    char *line = NULL;
    size_t capacity = 0;
    json_t *results = NULL;
    if (!stream || getline(&line, &capacity, stream) < 0) {
        error_format(error, "%s", stream ? "is empty" : strerror(errno));
    } else {
        results = results_parse(line, error);
    }
    while (results && getline(&line, &capacity, stream) > 0) {
        json_t *entry = json_loads(line, 0, NULL);
        if (*member_text(entry, "name")) {
            json_array_append(results_entries(results), entry);
        }
        json_decref(entry);
    }
    if (!results) {
        error_format(error, "%s: %s", path, error->message);
    }
    if (stream) {
        fclose(stream);
    }
    free(line);
    free(path);
    return results;
}
