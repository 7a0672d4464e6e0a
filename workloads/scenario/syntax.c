#include "workloads/scenario/syntax.h"

#include <string.h>

enum {
    INSTANCES = TYPE_BIT(TYPE_OBJECT) | TYPE_BIT(TYPE_FINALIZER) | TYPE_BIT(TYPE_RESURRECTOR),
    SETS = TYPE_BIT(TYPE_SET) | TYPE_BIT(TYPE_WEAK_SET),
    ORDERED = TYPE_BIT(TYPE_LIST) | TYPE_BIT(TYPE_DICT),
    WEAK = TYPE_BIT(TYPE_WEAKREF) | TYPE_BIT(TYPE_PROXY),
    SIZED = ORDERED | SETS | TYPE_BIT(TYPE_TUPLE) | TYPE_BIT(TYPE_STRING),
};

/* clang-format off */
const struct syntax syntaxes[OPERATION_COUNT] = {
    [OP_LIST] = {"list", "NAME", 1, .makes = TYPE_LIST},
    [OP_DICT] = {"dict", "NAME", 1, .makes = TYPE_DICT},
    [OP_SET] = {"set", "NAME", 1, .makes = TYPE_SET},
    [OP_WEAK_SET] = {"weakset", "NAME", 1, .makes = TYPE_WEAK_SET},
    [OP_TUPLE] = {"tuple", "NAME [ITEM...]", 1, true, .makes = TYPE_TUPLE},
    [OP_OBJECT] = {"object", "NAME", 1, .makes = TYPE_OBJECT},
    [OP_FINALIZER] = {"finalizer", "NAME", 1, .makes = TYPE_FINALIZER},
    [OP_RESURRECTOR] = {"resurrector", "NAME", 1, .makes = TYPE_RESURRECTOR},
    [OP_INT] = {"int", "NAME VALUE", 1, .literal = LITERAL_INT, .makes = TYPE_INT},
    [OP_FLOAT] = {"float", "NAME VALUE", 1, .literal = LITERAL_FLOAT, .makes = TYPE_FLOAT},
    [OP_STRING] = {"str", "NAME WORD", 1, .literal = LITERAL_WORD, .makes = TYPE_STRING},
    [OP_INTERN] = {"intern", "NAME WORD", 1, .literal = LITERAL_WORD, .makes = TYPE_STRING},
    [OP_WEAKREF] = {"weakref", "NAME REFERENT", 2, .makes = TYPE_WEAKREF,
                    .accepts = INSTANCES | SETS},
    [OP_PROXY] = {"proxy", "NAME REFERENT", 2, .makes = TYPE_PROXY, .accepts = INSTANCES | SETS},
    [OP_CALLBACK] = {"callback", "NAME REFERENT", 2, .makes = TYPE_WEAKREF,
                     .accepts = INSTANCES | SETS},
    [OP_BIND] = {"bind", "NAME OTHER", .names = 2},

    [OP_DELETE] = {"del", "NAME...", 1, .takes_more_names = true},
    [OP_LINK] = {"link", "CONTAINER ITEM", 2, .accepts = ORDERED | SETS | INSTANCES},
    [OP_UNLINK] = {"unlink", "CONTAINER", 1, .accepts = ORDERED | INSTANCES},
    [OP_REPEAT] = {"repeat", "COUNT", .literal = LITERAL_COUNT},
    [OP_END] = {.keyword = "end"},
    [OP_THRESHOLD] = {"threshold", "A [B [C]]", .literal = LITERAL_THRESHOLDS},
    [OP_ENABLE] = {.keyword = "enable"},
    [OP_DISABLE] = {.keyword = "disable"},
    [OP_FREEZE] = {.keyword = "freeze"},
    [OP_UNFREEZE] = {.keyword = "unfreeze"},
    [OP_COLLECT] = {"collect", "[GENERATION]", .literal = LITERAL_GENERATION},
    [OP_SAVE_ALL] = {"saveall", "on|off", .literal = LITERAL_SWITCH},
    [OP_CLEAR_GARBAGE] = {.keyword = "clear garbage"},
    [OP_CLEAR_RESURRECTED] = {.keyword = "clear resurrected"},

    [OP_PRINT_COLLECT] = {"print collect", "[GENERATION]", .literal = LITERAL_GENERATION},
    [OP_PRINT_REFCOUNT] = {"print refcount", "NAME", .names = 1},
    [OP_PRINT_SAME] = {"print same", "NAME NAME", .names = 2},
    [OP_PRINT_ALIVE] = {"print alive", "WEAKREF", 1, .accepts = WEAK},
    [OP_PRINT_COUNT] = {.keyword = "print count"},
    [OP_PRINT_STATS] = {.keyword = "print stats"},
    [OP_PRINT_GARBAGE] = {.keyword = "print garbage"},
    [OP_PRINT_FINALIZED] = {.keyword = "print finalized"},
    [OP_PRINT_RESURRECTED] = {.keyword = "print resurrected"},
    [OP_PRINT_CALLBACKS] = {.keyword = "print callbacks"},
    [OP_PRINT_SIZE] = {"print size", "NAME", .names = 1},
    [OP_PRINT_LENGTH] = {"print length", "NAME", 1, .accepts = SIZED},
    [OP_PRINT_TRACKED] = {"print tracked", "NAME", .names = 1},
    [OP_PRINT_GENERATIONS] = {.keyword = "print generations"},
    [OP_PRINT_FROZEN] = {.keyword = "print frozen"},
    [OP_PRINT_OBJECTS] = {.keyword = "print objects"},
    [OP_PRINT_SPARE] = {.keyword = "print spare"},

    [OP_PRINT_TYPES] = {.keyword = "print types"},
    [OP_PRINT_GROWTH] = {.keyword = "print growth"},
    [OP_PRINT_REFERRERS] = {"print referrers", "NAME", .names = 1},
    [OP_PRINT_REFERENTS] = {"print referents", "NAME", .names = 1},
    [OP_PRINT_CHAIN] = {"print chain", "NAME", .names = 1},
    [OP_PRINT_POOLS] = {.keyword = "print pools"},
    [OP_PRINT_CACHES] = {.keyword = "print caches"},
    [OP_PRINT_GRAPH] = {.keyword = "print graph"},
    [OP_GRAPH] = {"graph", "FILE.dot|FILE.svg", .literal = LITERAL_PATH},
};
/* clang-format on */

const char *statement_label(const struct statement *statement)
{
    return statement->operation == OP_PRINT_STATS
               ? "collections"
               : syntaxes[statement->operation].keyword + strlen("print ");
}

bool refuse_unbound(const struct scenario *scenario, const struct statement *statement,
                    size_t position, struct fault *fault)
{
    return SCENARIO_FAULT(scenario, statement->line, fault,
                          "the name '%.80s' is not defined here: it was never assigned, or has "
                          "been deleted",
                          scenario->names[statement->names[position]]);
}

bool refuse_type(const struct scenario *scenario, const struct statement *statement,
                 enum object_type type, struct fault *fault)
{
    const struct syntax *syntax = &syntaxes[statement->operation];
    const char *name = scenario->names[statement->names[operation_assigns(statement->operation)]];
    scenario_format_fault(scenario, statement->line, fault,
                          "'%.80s' is of type %s, but %s takes one of", name, type_names[type],
                          syntax->keyword);
    const char *separator = ": ";
    for (enum object_type each = 0; each < TYPE_COUNT; each++) {
        if (syntax->accepts & TYPE_BIT(each)) {
            fault_append(fault, "%s%s", separator, type_names[each]);
            separator = ", ";
        }
    }
    return false;
}

/* What is known of a name: these, or its type plus KNOWN. */
enum {
    UNBOUND,
    ANY_TYPE,
    KNOWN,
};

static bool check_statement(const struct scenario *scenario, const struct statement *statement,
                            uint8_t *types, struct fault *fault)
{
    size_t first_read = operation_assigns(statement->operation);
    unsigned accepts = syntaxes[statement->operation].accepts;
    for (size_t position = first_read; position < statement->name_count; position++) {
        uint8_t *type = &types[statement->names[position]];
        if (*type == UNBOUND) {
            return refuse_unbound(scenario, statement, position, fault);
        }
        if (position == first_read && accepts && *type >= KNOWN &&
            !(accepts & TYPE_BIT(*type - KNOWN))) {
            return refuse_type(scenario, statement, *type - KNOWN, fault);
        }
        if (statement->operation == OP_DELETE) {
            *type = UNBOUND;
        }
    }
    return true;
}

bool scenario_check_names(const struct scenario *scenario, uint8_t *types, struct fault *fault)
{
    size_t depth = 0;
    for (size_t index = 0; index < scenario->statement_count; index++) {
        const struct statement *statement = &scenario->statements[index];
        enum operation operation = statement->operation;
        if (!check_statement(scenario, statement, types, fault)) {
            return false;
        }
        if (operation == OP_BIND) {
            /* Later rounds of a loop may pass other types along. */
            types[statement->names[0]] = depth > 0 ? ANY_TYPE : types[statement->names[1]];
        } else if (operation_assigns(operation)) {
            types[statement->names[0]] = KNOWN + syntaxes[operation].makes;
        } else if (operation == OP_REPEAT && statement->number == 0) {
            index += statement->span;
        } else {
            depth += (operation == OP_REPEAT) - (operation == OP_END);
        }
    }
    return true;
}
