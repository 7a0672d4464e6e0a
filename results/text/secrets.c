#include "results/text/secrets.h"

#include "results/memory.h"

#include <regex.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

enum {
    /* A shorter one would be found in every other word, so it is masked only in its place. */
    SHORTEST_KNOWN = 4,
    SHORTEST_IN_ENVIRONMENT = 8,
    SHORTEST_CUT_TEXT = 200,
    SECRET_GROUP = 1,
};

#define KEY                                                                                        \
    "(passw(or)?d|passphrase|[^a-z]pass|[-_]pwd|secret|token|credentials?|[^a-z]auth|signature|"   \
    "[?&]sig|[?&]key|(api|access|private|secret|license)[-_]?key(_id)?)"
#define VALUE "(\"[^\"]*\"|'[^']*'|[^][:space:]\"'&;,)}]+)"

/* The secret is the last group of each, but of the last, where it is the first. */
static const char *const places[] = {
    "://[^/:@[:space:]]*:([^[:space:]]+)@",
    "://([^/:@[:space:]]{16,})@",
    "authorization[\"']?[:=] *[\"']?([a-z]+ )?([^[:space:]\"']+)",
    "bearer ([-a-z0-9._~+/=]{8,})",
    KEY "[\"']?(=|: *| = )" VALUE,
    " --?[-a-z0-9_]*" KEY " +(\"[^\"]*\"|'[^']*'|[^-[:space:]][^[:space:]]*)",
    " (--pass|--auth) +([^-[:space:]][^[:space:]]*)",
    " (-u|--user) *[^:/[:space:]]+:([^[:space:]]+)",
    "[^a-z0-9]((gh[pousr]_|github_pat_|glpat-|xox[abprs]-|sk-|sk_live_|hf_|pypi-|akia|eyj)[-a-z0-9_"
    ".]{16,})",
};

static const regex_t *pattern_of(size_t index)
{
    static regex_t patterns[COUNT_OF(places)];
    static bool is_compiled[COUNT_OF(places)];
    if (!is_compiled[index] &&
        regcomp(&patterns[index], places[index], REG_EXTENDED | REG_ICASE) != 0) {
        abort();
    }
    is_compiled[index] = true;
    return &patterns[index];
}

/* Moves *rest past the next secret of that place, which is *length bytes from the result. */
static const char *next_in_place(size_t index, const char **rest, size_t *length)
{
    regmatch_t groups[16];
    const regex_t *pattern = pattern_of(index);
    if (regexec(pattern, *rest, COUNT_OF(groups), groups, 0) != 0) {
        return NULL;
    }
    regmatch_t secret = groups[index + 1 == COUNT_OF(places) ? SECRET_GROUP : pattern->re_nsub];
    int quotes = strchr("\"'", (*rest)[secret.rm_so]) != NULL;
    const char *start = *rest + secret.rm_so + quotes;
    *length = (size_t)(secret.rm_eo - secret.rm_so - 2 * quotes);
    *rest = start + *length;
    return start;
}

static void learn(struct secrets *secrets, const char *secret, size_t length)
{
    if (length >= SHORTEST_KNOWN) {
        json_object_setn_nocheck(secrets->known, secret, length, json_true());
    }
}

static void learn_from(struct secrets *secrets, const char *text, size_t shortest)
{
    char *padded = text_format(" %s", text);
    for (size_t index = 0; index < COUNT_OF(places); index++) {
        size_t length = 0;
        for (const char *rest = padded, *found; (found = next_in_place(index, &rest, &length));) {
            learn(secrets, found, length >= shortest ? length : 0);
        }
    }
    free(padded);
}

/* Whether a value that follows this text is a secret: "--password ", "TOKEN=". */
static bool announces_secret(const char *text, size_t length, const char *separator)
{
    char *trial = text_format("%.*s%svalue", (int)length, text, separator);
    char *masked = secrets_mask(&(struct secrets){json_null()}, trial);
    bool announces = strlen(masked) > 3 && strcmp(masked + strlen(masked) - 3, SECRET_MASK) == 0;
    free(masked);
    free(trial);
    return announces && strcspn(text, " ?&;") >= length;
}

/* The whole of such a value is secret, whatever blanks and signs it has. */
static void learn_word(struct secrets *secrets, const char *word, size_t shortest)
{
    const char *equals = strchr(word, '=');
    if (equals && strlen(equals + 1) >= shortest &&
        announces_secret(word, (size_t)(equals - word), "=")) {
        learn(secrets, equals + 1, strlen(equals + 1));
    }
    learn_from(secrets, word, shortest);
}

struct secrets secrets_find(const char *const *words, const char *const *variables)
{
    struct secrets secrets = {json_object()};
    for (const char *const *word = words; *word; word++) {
        learn_word(&secrets, *word, SHORTEST_KNOWN);
        if (word[1] && *word[1] != '-' && **word == '-' &&
            announces_secret(*word, strlen(*word), " ")) {
            learn(&secrets, word[1], strlen(word[1]));
        } else if (word[1] && **word == '-') {
            char *both = text_format("%s %s", word[0], word[1]);
            learn_from(&secrets, both, SHORTEST_KNOWN);
            free(both);
        }
    }
    for (; *variables; variables++) {
        learn_word(&secrets, *variables, SHORTEST_IN_ENVIRONMENT);
    }
    return secrets;
}

void secrets_free(struct secrets *secrets)
{
    json_decref(secrets->known);
    secrets->known = NULL;
}

/* Marks each place where a known secret stands, or its start does at the end of a text cut short.
 */
static void mark_known(const json_t *known, const char *text, bool *is_secret)
{
    const char *secret = NULL;
    json_t *value = NULL;
    size_t size = strlen(text);
    json_object_foreach((json_t *)known, secret, value)
    {
        for (const char *each = text; (each = strchr(each, *secret)); each++) {
            size_t left = size - (size_t)(each - text);
            size_t length = strnlen(secret, left);
            if (memcmp(each, secret, length) == 0 &&
                (!secret[length] || (length >= SHORTEST_KNOWN && size > SHORTEST_CUT_TEXT))) {
                memset(is_secret + (each - text), true, length);
            }
        }
    }
}

char *secrets_mask(const struct secrets *secrets, const char *text)
{
    char *padded = text_format(" %s", text);
    size_t size = strlen(padded);
    bool *is_secret = memory_array(size, sizeof *is_secret);
    for (size_t index = 0; secrets->known && index < COUNT_OF(places); index++) {
        size_t length = 0;
        for (const char *rest = padded, *found; (found = next_in_place(index, &rest, &length));) {
            memset(is_secret + (found - padded), true, length);
        }
    }
    mark_known(secrets->known, padded, is_secret);
    char *masked = memory_array(size * sizeof SECRET_MASK, 1);
    char *end = masked;
    for (size_t index = 1; index < size; index++) {
        if (!is_secret[index]) {
            *end++ = padded[index];
        } else if (!is_secret[index - 1] || index == 1) {
            end = stpcpy(end, SECRET_MASK);
        }
    }
    free(is_secret);
    free(padded);
    return masked;
}

static bool is_name(const char *key)
{
    static const char *const names[] = {"name",      "run_name", "planned_name", "workload",
                                        "allocator", "baseline", "winner",       "study",
                                        "schedule",  "collector"};
    for (size_t index = 0; index < COUNT_OF(names); index++) {
        if (strcmp(key, names[index]) == 0) {
            return true;
        }
    }
    return false;
}

void secrets_mask_json(const struct secrets *secrets, json_t *value)
{
    if (!secrets->known) {
        return;
    }
    if (json_is_string(value)) {
        char *masked = secrets_mask(secrets, json_string_value(value));
        json_string_set(value, masked);
        free(masked);
    }
    for (size_t index = 0; index < json_array_size(value); index++) {
        json_t *word = json_array_get(value, index);
        const char *flag = index ? json_string_value(json_array_get(value, index - 1)) : NULL;
        if (flag && *flag == '-' && json_is_string(word) && *json_string_value(word) != '-' &&
            announces_secret(flag, strlen(flag), " ")) {
            json_string_set(word, SECRET_MASK);
        }
        secrets_mask_json(secrets, word);
    }
    const char *key = NULL;
    json_t *member = NULL;
    json_object_foreach(value, key, member)
    {
        if (!is_name(key)) {
            secrets_mask_json(secrets, member);
        }
    }
}
