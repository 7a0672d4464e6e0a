/* Words are cut out of a copy of the text, in place. Every array is sized from the text's length,
 * and only the part that is used becomes resident. */
#include "allocators/pages.h"
#include "workloads/scenario/literal.h"

#include <string.h>
#include <strings.h>

struct parser {
    struct scenario *scenario;
    struct fault *fault;
    uint32_t line;
    char *rest;       /* of the line */
    uint32_t *room;   /* for the statements' names and digits */
    uint32_t *lookup; /* a hash table from a name's text to its number plus one */
    size_t lookup_mask;
    uint8_t *types; /* for scenario_check_names */
    struct statement *open_loops[SCENARIO_MAX_DEPTH];
    size_t depth;
};

#define REFUSE(parser, ...)                                                                        \
    SCENARIO_FAULT((parser)->scenario, (parser)->line, (parser)->fault, __VA_ARGS__)

/* The bytes of the blank that starts here, or 0. Text pasted from a page has no-break and
 * ideographic spaces, and files that were joined have a byte-order mark in the middle. */
static size_t blank_size(const char *text)
{
    static const char *const wide[] = {"\xc2\xa0", "\xe3\x80\x80", "\xef\xbb\xbf"};
    if ((unsigned char)*text < 0x80) {
        return *text == ' ' || *text == '\t' || *text == '\f' || *text == '\v';
    }
    for (size_t index = 0; index < sizeof wide / sizeof wide[0]; index++) {
        if (strncmp(text, wide[index], strlen(wide[index])) == 0) {
            return strlen(wide[index]);
        }
    }
    return 0;
}

/* NULL at the end of the line. */
static const char *next_word(struct parser *parser)
{
    char *word = parser->rest;
    for (size_t size = blank_size(word); size > 0; size = blank_size(word)) {
        word += size;
    }
    char *end = word;
    while (*end && blank_size(end) == 0) {
        end++;
    }
    parser->rest = end + blank_size(end);
    *end = '\0';
    return *word ? word : NULL;
}

static bool add_name(struct parser *parser, struct statement *statement, const char *name)
{
    struct scenario *scenario = parser->scenario;
    uint64_t hash = 0;
    for (const char *rest = name; *rest; rest++) {
        hash = (hash ^ (unsigned char)*rest) * UINT64_C(0x9e3779b97f4a7c15);
    }
    size_t slot = hash >> 32 & parser->lookup_mask;
    while (parser->lookup[slot] && strcmp(scenario->names[parser->lookup[slot] - 1], name) != 0) {
        slot = (slot + 1) & parser->lookup_mask;
    }
    if (!parser->lookup[slot]) {
        if (scenario->name_count == SCENARIO_MAX_NAMES) {
            return REFUSE(parser, "more than %d different names, the limit", SCENARIO_MAX_NAMES);
        }
        scenario->names[scenario->name_count++] = name;
        parser->lookup[slot] = (uint32_t)scenario->name_count;
    }
    *parser->room++ = parser->lookup[slot] - 1;
    if (++statement->name_count > scenario->most_names) {
        scenario->most_names = statement->name_count;
    }
    return true;
}

/* What follows `word` in the keyword: "" or a second word. NULL if it does not start with it. */
static const char *after_word(const char *keyword, const char *word)
{
    size_t length = strlen(word);
    if (strncasecmp(keyword, word, length) != 0 || (keyword[length] && keyword[length] != ' ')) {
        return NULL;
    }
    return keyword + length + (keyword[length] == ' ');
}

/* Lists the first words of statements, or the second words that `first` takes. */
static bool list_keywords(struct parser *parser, const char *first)
{
    const char *previous = "";
    for (enum operation each = 0; each < OPERATION_COUNT; each++) {
        const char *keyword = syntaxes[each].keyword;
        const char *word = first ? after_word(keyword, first) : keyword;
        int length = word ? (int)strcspn(word, " ") : 0;
        if (word && strncmp(word, previous, length + 1) != 0) {
            fault_append(parser->fault, "%s%.*s", *previous ? ", " : ": ", length, word);
            previous = word;
        }
    }
    return false;
}

static bool read_keyword(struct parser *parser, const char *first, enum operation *operation)
{
    bool takes_second = false;
    const char *second = NULL;
    for (*operation = 0; *operation < OPERATION_COUNT; ++*operation) {
        const char *rest = after_word(syntaxes[*operation].keyword, first);
        if (rest && *rest && !takes_second) {
            takes_second = true;
            second = next_word(parser);
        }
        if (rest && (!*rest || (second && strcasecmp(rest, second) == 0))) {
            return true;
        }
    }
    if (!takes_second) {
        (void)REFUSE(parser, "unknown statement '%.80s'; valid", first);
    } else if (second) {
        (void)REFUSE(parser, "unknown statement '%s %.80s'; %s takes one of", first, second, first);
    } else {
        (void)REFUSE(parser, "%s needs one of", first);
    }
    return list_keywords(parser, takes_second ? first : NULL);
}

static bool refuse_form(struct parser *parser, const struct syntax *syntax, const char *extra)
{
    if (extra) {
        (void)REFUSE(parser, "too many words, from '%.80s'", extra);
    } else {
        (void)REFUSE(parser, "too few words");
    }
    fault_append(parser->fault, "; the form is: %s%s%s", syntax->keyword,
                 syntax->operands ? " " : "", syntax->operands ? syntax->operands : "");
    return false;
}

static bool read_operands(struct parser *parser, struct statement *statement)
{
    const struct syntax *syntax = &syntaxes[statement->operation];
    enum literal_kind kind = syntax->literal;
    size_t most_literals = kind == LITERAL_THRESHOLDS ? GENERATION_COUNT : kind != LITERAL_NONE;
    size_t literals = 0;
    statement->names = parser->room;
    statement->number = kind == LITERAL_GENERATION ? OLDEST_GENERATION : 0;
    for (const char *word = next_word(parser); word; word = next_word(parser)) {
        if (statement->name_count < syntax->names || syntax->takes_more_names) {
            if (!add_name(parser, statement, word)) {
                return false;
            }
            continue;
        }
        if (literals++ == most_literals) {
            return refuse_form(parser, syntax, word);
        }
        const char *expected = literal_parse(kind, word, statement, &parser->room);
        if (expected) {
            return REFUSE(parser, "%s takes %s, not '%.80s'", syntax->keyword, expected, word);
        }
    }
    bool lacks_literal = literals == 0 && kind != LITERAL_NONE && kind != LITERAL_GENERATION;
    return (statement->name_count >= syntax->names && !lacks_literal) ||
           refuse_form(parser, syntax, NULL);
}

static bool match_loop(struct parser *parser, struct statement *statement)
{
    if (statement->operation == OP_REPEAT) {
        if (parser->depth == SCENARIO_MAX_DEPTH) {
            return REFUSE(parser, "loops nest more than %d deep, the limit", SCENARIO_MAX_DEPTH);
        }
        parser->open_loops[parser->depth++] = statement;
    } else if (statement->operation == OP_END) {
        if (parser->depth == 0) {
            return REFUSE(parser, "this end closes no repeat");
        }
        struct statement *repeat = parser->open_loops[--parser->depth];
        repeat->span = (uint32_t)(statement - repeat);
        statement->span = repeat->span;
    }
    return true;
}

static bool read_line(struct parser *parser, char *line)
{
    *strchrnul(line, '#') = '\0';
    for (const unsigned char *byte = (const unsigned char *)line; *byte; byte++) {
        if ((*byte < ' ' || *byte == 0x7f) && blank_size((const char *)byte) == 0) {
            return REFUSE(parser, "control character 0x%02x outside a comment", *byte);
        }
    }
    parser->rest = line;
    const char *first = next_word(parser);
    if (!first) {
        return true;
    }
    struct statement *statement =
        &parser->scenario->statements[parser->scenario->statement_count++];
    statement->line = parser->line;
    return read_keyword(parser, first, &statement->operation) && read_operands(parser, statement) &&
           match_loop(parser, statement);
}

/* Blames the longest loop that is in no other. */
static bool check_steps(struct parser *parser)
{
    const struct scenario *scenario = parser->scenario;
    if (scenario_steps(scenario) <= SCENARIO_MAX_STEPS) {
        return true;
    }
    double most = 0;
    for (size_t index = 0; index < scenario->statement_count; index++) {
        struct statement *first = &scenario->statements[index];
        struct scenario loop = {.statements = first, .statement_count = first->span + 1};
        double steps = first->span > 0 ? scenario_steps(&loop) : 0;
        parser->line = steps > most ? first->line : parser->line;
        most = steps > most ? steps : most;
        index += first->span;
    }
    return REFUSE(parser, "with this loop, more than %.0f statements would run, the limit",
                  SCENARIO_MAX_STEPS);
}

static bool read_text(struct parser *parser, char *text)
{
    while (text) {
        parser->line++;
        if (!read_line(parser, strsep(&text, "\n"))) {
            return false;
        }
    }
    if (parser->depth > 0) {
        parser->line = parser->open_loops[parser->depth - 1]->line;
        return REFUSE(parser, "this repeat has no end");
    }
    return check_steps(parser) &&
           scenario_check_names(parser->scenario, parser->types, parser->fault);
}

/* Gives the place for the copy of the text, or NULL. */
static char *make_room(struct parser *parser, size_t size)
{
    struct scenario *scenario = parser->scenario;
    size_t statements = size / strlen("end\n") + 2;
    size_t names = size / 2 < SCENARIO_MAX_NAMES ? size / 2 + 1 : SCENARIO_MAX_NAMES;
    size_t slots = 2;
    while (slots < 2 * names) {
        slots *= 2;
    }
    scenario->pages_size = statements * sizeof(struct statement) + names * sizeof(char *) +
                           (size + slots) * sizeof(uint32_t) + names + size + 1;
    scenario->pages = pages_reserve(scenario->pages_size);
    if (!scenario->pages) {
        return NULL;
    }
    scenario->statements = scenario->pages;
    scenario->names = (const char **)(scenario->statements + statements);
    parser->room = (uint32_t *)(scenario->names + names);
    parser->lookup = parser->room + size;
    parser->lookup_mask = slots - 1;
    parser->types = (uint8_t *)(parser->lookup + slots);
    return (char *)parser->types + names;
}

bool scenario_parse(struct scenario *scenario, const char *path, const char *text,
                    struct fault *fault)
{
    *scenario = (struct scenario){.path = path};
    struct parser parser = {.scenario = scenario, .fault = fault};
    size_t size = strlen(text);
    if (size > SCENARIO_MAX_BYTES) {
        return FAULT(fault, "%s: is larger than the limit of %d MiB", path,
                     SCENARIO_MAX_BYTES >> 20);
    }
    char *copy = make_room(&parser, size);
    if (!copy) {
        return FAULT(fault, "%s: out of memory", path);
    }
    if (!read_text(&parser, memcpy(copy, text, size + 1))) {
        scenario_free(scenario);
        return false;
    }
    return true;
}
