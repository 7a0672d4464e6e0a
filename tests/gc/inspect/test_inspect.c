#include "gc/inspect/validate.h"
#include "tests/support/scenario_text.h"
#include "tests/support/unit.h"

#include <stdlib.h>
#include <string.h>

/* keep -> dict -> object, which only a weak reference names. */
#define LEAK "list keep\ndict d\nobject o\nweakref w o\nlink keep d\nlink d o\ndel d o\n"

static void assert_shows(const char *text, const char *part)
{
    struct watched_heap watched;
    char *printed =
        scenario_text_run(watched_heap_open(&watched, DEFAULT_COLLECTOR, "3.13", NULL), text);
    if (!strstr(printed, part)) {
        fail_msg("'%.2000s' lacks '%s'", printed, part);
    }
    free(printed);
    watched_heap_close(&watched);
}

TEST(types_count_atoms_and_garbage_the_most_common_first)
{
    assert_prints("3.13", NULL,
                  "print types\nlist keep\nrepeat 3\nfloat x 1\nlink keep x\nend\n"
                  "repeat 2\nobject o\nlink o o\nend\ndel o\nprint types",
                  "types: no objects\n"
                  "types            objects        bytes\n"
                  "  float                3           72\n"
                  "  object               2          112\n"
                  "  list                 1           88\n");
}

TEST(growth_is_since_the_last_look)
{
    assert_prints("3.13", NULL, "list a\nset s\nprint growth\nprint growth\nobject s\nprint growth",
                  "growth           objects     change        bytes       change\n"
                  "  list                 1         +1           56          +56\n"
                  "  set                  1         +1          216         +216\n"
                  "growth: none\n"
                  "growth           objects     change        bytes       change\n"
                  "  object               1         +1           56          +56\n"
                  "  set                  0         -1            0         -216\n");
}

TEST(referrers_and_referents_follow_a_weak_reference)
{
    assert_prints("3.13", NULL,
                  LEAK "print referrers w\nprint referents keep\ndel keep\nprint referents w",
                  "referrers w: 1\n  dict of 1\nreferents keep: 1\n  dict of 1\n"
                  "referents w: dead\n");
    assert_prints("3.13", NULL,
                  "int n 1000\nstr s né🐍\ntuple t n s n\nlist a\nlink a a\nlink a n\ndel a s\n"
                  "print referrers n\nprint referents t",
                  "referrers n: 2\n  tuple of 3, named t\n  list of 2, unreachable\n"
                  "referents t: 3\n  int 1000, named n\n  str 'n\\xe9\\U0001f40d'\n"
                  "  int 1000, named n\n");
}

TEST(the_chain_leads_back_to_a_name)
{
    assert_prints("3.13", NULL, LEAK "print chain w",
                  "chain w:\n  object\n  held by dict of 1\n  held by list of 1, named keep\n");
    assert_prints("3.13", NULL, LEAK "link keep keep\ndel keep\nprint chain w",
                  "chain w: only unreachable objects hold it\n");
    assert_prints("3.13", NULL, "list a\nprint chain a\nint a 1000\nprint chain a",
                  "chain a: nothing else keeps it alive\nchain a: nothing else keeps it alive\n");
    assert_prints("2.7", NULL, "finalizer f\nlink f f\nweakref w f\ndel f\ncollect\nprint chain w",
                  "chain w:\n  finalizer\n  held by list of 1, named gc.garbage\n");
}

TEST(long_answers_are_cut_short)
{
    assert_shows("object end\nbind a end\nrepeat 100000\ntuple a a\nend\nprint chain end",
                 "tuple of 1\n  ... 99959 more\n  held by tuple of 1, named a\n");
    assert_shows("list a\nrepeat 50\nlink a a\nend\nprint referents a", "  ... 10 more\n");
    assert_shows("disable\nrepeat 1000\nlist a\nlink a a\nend\nprint graph",
                 "label=\"201 of 1000 objects\"");
}

TEST(the_graph_marks_unreachable_cycles_and_what_hangs_from_them)
{
    assert_prints("3.13", NULL,
                  "list a\nlist b\nobject o\nweakref w o\nlink a b\nlink b a\nlink b o\nlink b o\n"
                  "del a b o\nprint graph",
                  "digraph heap {\n"
                  "    node [shape=box, fontname=\"sans-serif\"];\n"
                  "    n0 [label=\"w\\nweakref\", penwidth=2];\n"
                  "    n1 [label=\"list of 1\\nunreachable cycle\", style=filled, "
                  "fillcolor=\"#f4b6ae\"];\n"
                  "    n2 [label=\"list of 3\\nunreachable cycle\", style=filled, "
                  "fillcolor=\"#f4b6ae\"];\n"
                  "    n3 [label=\"object\\nunreachable\", style=filled, fillcolor=\"#dddddd\"];\n"
                  "    n0 -> n3 [style=dashed];\n"
                  "    n1 -> n2;\n"
                  "    n2 -> n1;\n"
                  "    n2 -> n3 [label=\" x2\"];\n"
                  "}\n");
}

TEST(names_and_strings_stay_text_in_the_graph)
{
    assert_shows("str \"];x\\ &lt\\N\nprint graph", "label=\"\\\"];x\\\\\\nstr '&amp;lt\\\\N'\"");
}

TEST(the_cache_table_leaves_out_those_never_asked)
{
    assert_prints("3.13", NULL, "repeat 4\nlist a\ndel a\nend\nprint caches",
                  "caches              hits     misses  hit rate\n"
                  "  list                 3          1     75.0%\n");
}

TEST(the_validator_notices_damage)
{
    struct watched_heap watched;
    struct heap *heap = watched_heap_open(&watched, DEFAULT_COLLECTOR, "3.13", NULL);
    struct object *ring = instance_ring_new(heap, 3);
    const struct root root = {"ring", ring};
    assert_null(heap_validate(heap, &root, 1));
    assert_string_equal(heap_validate(heap, NULL, 0),
                        "a reference count is not the number of references");
    container_untrack(ring);
    assert_string_equal(heap_validate(heap, &root, 1),
                        "an untracked container could be part of a cycle");
    container_track(heap, ring);
    object_release(heap, ring);
    watched_heap_close(&watched);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(types_count_atoms_and_garbage_the_most_common_first),
        cmocka_unit_test(growth_is_since_the_last_look),
        cmocka_unit_test(referrers_and_referents_follow_a_weak_reference),
        cmocka_unit_test(the_chain_leads_back_to_a_name),
        cmocka_unit_test(long_answers_are_cut_short),
        cmocka_unit_test(the_graph_marks_unreachable_cycles_and_what_hangs_from_them),
        cmocka_unit_test(names_and_strings_stay_text_in_the_graph),
        cmocka_unit_test(the_cache_table_leaves_out_those_never_asked),
        cmocka_unit_test(the_validator_notices_damage),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
