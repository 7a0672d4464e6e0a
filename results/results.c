#include "results/results.h"

#include "results/files/output_file.h"
#include "results/files/text_file.h"
#include "results/memory.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define TESTS_KEY "pymembench_tests"

json_t *results_entries(const json_t *results)
{
    return json_object_get(results, "benchmarks");
}

json_t *results_context(const json_t *results)
{
    return json_object_get(results, "context");
}

json_t *results_details(const json_t *results)
{
    return json_object_get(results_context(results), "pymembench");
}

json_t *results_tests(const json_t *results)
{
    return json_object_get(results, TESTS_KEY);
}

void results_add_tests(json_t *results, json_t *tests)
{
    if (json_array_size(tests) > 0 && !results_tests(results)) {
        json_object_set_new(results, TESTS_KEY, json_array());
    }
    json_array_extend(results_tests(results), tests);
}

json_t *results_as_file(const json_t *results)
{
    json_t *file = json_copy((json_t *)results);
    json_t *entries = json_copy(results_entries(results));
    json_array_extend(entries, results_tests(results));
    json_object_set_new(file, "benchmarks", entries);
    json_object_del(file, TESTS_KEY);
    return file;
}

/* In a plain Google Benchmark file, `test` could be a user's counter. */
static void keep_tests_apart(json_t *results)
{
    json_t *kinds[] = {json_array(), json_array()};
    const json_t *entries = results_entries(results);
    for (size_t index = 0; index < json_array_size(entries); index++) {
        json_t *entry = json_array_get(entries, index);
        bool is_test = *member_text(entry, "test") || *member_text(entry, "fixture");
        json_array_append(kinds[is_test && results_details(results)], entry);
    }
    json_object_set_new(results, "benchmarks", kinds[0]);
    json_object_del(results, TESTS_KEY);
    results_add_tests(results, kinds[1]);
    json_decref(kinds[1]);
}

bool entry_is_program(const json_t *entry)
{
    return strcmp(member_text(entry, "item"), "run") == 0;
}

char *entry_python(const json_t *entry)
{
    const json_t *versions = json_object_get(entry, "python_versions");
    char *all = NULL;
    for (size_t index = 0; index < json_array_size(versions); index++) {
        const char *each = json_string_value(json_array_get(versions, index));
        text_append(&all, "%s%s", all ? " + " : "", each ? each : "?");
    }
    if (all) {
        return all;
    }
    const char *version = member_text(entry, "python_version");
    const char *kind = member_text(entry, "collector_kind");
    if (strcmp(member_text(entry, "python_build"), "free-threaded") == 0) {
        return text_format("%st (free-threaded, %s collector)", version, kind);
    }
    return text_format(*kind ? "%s (%s collector)" : "%s%s", version, kind);
}

const char *entry_planned_name(const json_t *entry)
{
    return member_text(entry, json_object_get(entry, "planned_name") ? "planned_name" : "name");
}

bool results_have_forecast(const json_t *results)
{
    const json_t *entries = results_entries(results);
    for (size_t index = 0; index < json_array_size(entries); index++) {
        if (json_is_true(json_object_get(json_array_get(entries, index), "forecast"))) {
            return true;
        }
    }
    return false;
}

bool entry_took_turns(const json_t *entry)
{
    return strcmp(member_text(entry, "schedule"), "turns") == 0;
}

bool entry_failed(const json_t *entry)
{
    return json_is_true(json_object_get(entry, "error_occurred"));
}

bool results_span_hosts(const json_t *results)
{
    const json_t *entries = results_entries(results);
    const char *first = member_text(json_array_get(entries, 0), "host");
    for (size_t index = 1; index < json_array_size(entries); index++) {
        if (strcmp(first, member_text(json_array_get(entries, index), "host")) != 0) {
            return true;
        }
    }
    return false;
}

const char *member_text(const json_t *object, const char *key)
{
    const char *text = json_string_value(json_object_get(object, key));
    return text ? text : "";
}

json_t *value_of_text(const char *text)
{
    if (!text) {
        return json_null();
    }
    char *valid = text_as_utf8(text);
    json_t *value = json_string(valid);
    free(valid);
    return value;
}

json_t *value_of_number(double number)
{
    if (!isfinite(number)) {
        return json_null();
    }
    bool is_whole = number == floor(number) && fabs(number) < 0x1p63;
    return is_whole ? json_integer((json_int_t)number) : json_real(number);
}

void member_set_text(json_t *object, const char *key, const char *text)
{
    json_object_set_new(object, key, value_of_text(text));
}

void member_set_number(json_t *object, const char *key, double value)
{
    json_object_set_new(object, key, value_of_number(value));
}

json_t *results_create(json_t *context)
{
    json_t *results = json_pack("{s:o, s:[]}", "context", context, "benchmarks");
    if (!results_details(results)) {
        json_object_set_new(context, "pymembench", json_object());
    }
    member_set_number(results_details(results), "format", RESULTS_FORMAT);
    return results;
}

/* The length of the NaN or infinity that starts the text, as Google Benchmark writes them, or 0. */
static size_t non_finite_length(const char *text)
{
    static const char *const words[] = {"Infinity", "NaN", "inf"};
    size_t sign = *text == '-';
    for (size_t index = 0; index < COUNT_OF(words); index++) {
        if (strncasecmp(text + sign, words[index], strlen(words[index])) == 0) {
            return sign + strlen(words[index]);
        }
    }
    return 0;
}

static char *with_null_for_non_finite(const char *text)
{
    char *strict = memory_array(strlen(text) / 3 * 4 + 4, 1);
    char *end = strict;
    bool in_string = false;
    while (*text) {
        size_t length = in_string || !strchr("-INin", *text) ? 0 : non_finite_length(text);
        if (length > 0) {
            end = stpcpy(end, "null");
            text += length;
            continue;
        }
        if (in_string && *text == '\\' && text[1]) {
            *end++ = *text++;
        } else if (*text == '"') {
            in_string = !in_string;
        }
        *end++ = *text++;
    }
    return strict;
}

static bool check_format(const json_t *details, struct error *error)
{
    double format = json_number_value(json_object_get(details, "format"));
    if (format < 1 || format != floor(format)) {
        return FAIL(error, "is not a results file: context.pymembench has no format version");
    }
    return format <= RESULTS_FORMAT ||
           FAIL(error,
                "has format %.0f, which is newer than this version reads (up to %d); "
                "upgrade pymembench",
                format, RESULTS_FORMAT);
}

static bool check_shape(const json_t *results, struct error *error)
{
    if (results_details(results) && !check_format(results_details(results), error)) {
        return false;
    }
    const json_t *entries = results_entries(results);
    if (!json_is_array(entries)) {
        return FAIL(error, "is JSON, but not a results file: it has no \"benchmarks\" array");
    }
    for (size_t index = 0; index < json_array_size(entries); index++) {
        if (!*member_text(json_array_get(entries, index), "name")) {
            return FAIL(error, "is not a results file: benchmark %zu has no name", index + 1);
        }
    }
    return true;
}

static void explain_syntax(const char *text, const json_error_t *cause, struct error *error)
{
    char first = text[strspn(text, " \t\n")];
    const char *rest = text + strnlen(text, (size_t)cause->position);
    bool ran_out = json_error_code(cause) == json_error_premature_end_of_input ||
                   (*rest == '\0' && rest > text && rest[-1] != '}');
    if (first == '\0') {
        error_format(error, "is empty");
    } else if (first != '{' && first != '[') {
        error_format(error, "is not a results file: it is not JSON, which starts with {");
    } else if (ran_out && json_error_code(cause) != json_error_end_of_input_expected) {
        error_format(error, "is truncated: the JSON stops at line %d", cause->line);
    } else {
        error_format(error, "is not valid JSON: line %d: %s", cause->line, cause->text);
    }
}

json_t *results_parse(const char *text, struct error *error)
{
    char *strict = with_null_for_non_finite(text);
    json_error_t cause;
    json_t *results = json_loads(strict, 0, &cause);
    if (!results) {
        explain_syntax(strict, &cause, error);
    } else if (!check_shape(results, error)) {
        json_decref(results);
        results = NULL;
    } else {
        keep_tests_apart(results);
    }
    free(strict);
    return results;
}

json_t *results_read(const char *path, struct error *error)
{
    char *text = text_file_read(path, RESULTS_SIZE_LIMIT, error);
    if (!text) {
        return NULL;
    }
    json_t *results = results_parse(text, error);
    if (!results) {
        error_format(error, "%s %s", path, error->message);
    }
    free(text);
    return results;
}

/* One entry a line: a timeline would otherwise take hundreds. */
static void write_entries(const json_t *entries, FILE *stream)
{
    fputc('[', stream);
    for (size_t index = 0; index < json_array_size(entries); index++) {
        fputs(index ? ",\n" : "\n", stream);
        json_dumpf(json_array_get(entries, index), stream, JSON_COMPACT | JSON_ENCODE_ANY);
    }
    fputs("\n]", stream);
}

bool results_write(const json_t *results, const char *path, struct error *error)
{
    struct output_file file;
    if (!output_file_open(&file, path, error)) {
        return false;
    }
    json_t *whole = results_as_file(results);
    const char *separator = "{\n";
    const char *key = NULL;
    json_t *value = NULL;
    json_object_foreach(whole, key, value)
    {
        json_t *name = json_string(key);
        fputs(separator, file.stream);
        json_dumpf(name, file.stream, JSON_ENCODE_ANY);
        json_decref(name);
        fputs(": ", file.stream);
        if (value == results_entries(whole)) {
            write_entries(value, file.stream);
        } else {
            json_dumpf(value, file.stream, JSON_INDENT(2) | JSON_ENCODE_ANY);
        }
        separator = ",\n";
    }
    json_decref(whole);
    fputs("\n}\n", file.stream);
    return output_file_commit(&file, error);
}
