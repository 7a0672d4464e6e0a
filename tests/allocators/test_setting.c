#include "allocators/setting.h"
#include "tests/support/unit.h"

#include <string.h>

struct example {
    int64_t size;
    int64_t wait_ns;
    int64_t triple[3];
    bool enabled;
};

#define FIELD(member) offsetof(struct example, member)

static const struct setting table[] = {
    {"size", SETTING_SIZE, FIELD(size), "bytes", "1M", 16, 1 << 30, true, .help = ""},
    {"wait", SETTING_DURATION, FIELD(wait_ns), "time", "0", 0, 1e15, .help = ""},
    {"triple", SETTING_TRIPLE, FIELD(triple), "", "700:10:10", 0, 1e9, .help = ""},
    {"enabled", SETTING_SWITCH, FIELD(enabled), .initial = "on", .help = ""},
    {0},
};

static void assert_reads_as(const char *name, const char *text, const char *canonical)
{
    struct example example = {0};
    struct fault fault;
    char formatted[64];
    assert_true(
        settings_bind(table, NULL, (struct assignment[]){{name, text}, {0}}, &example, &fault));
    setting_format(setting_find(table, name), &example, formatted, sizeof formatted);
    assert_string_equal(formatted, canonical);
}

TEST(every_spelling_has_one_canonical_form)
{
    assert_reads_as("size", "262144", "256K");
    assert_reads_as("size", "0.5mib", "512K");
    assert_reads_as("wait", "0.05", "50ms");
    assert_reads_as("wait", "300s", "5m");
    assert_reads_as("triple", "5e4", "50000:10:10");
    assert_reads_as("enabled", "False", "off");
}

TEST(a_bad_value_is_refused_with_what_is_valid)
{
    const char *const cases[][3] = {
        {"size", "3K", "a power of two, 16 to 1G"},
        {"size", "8", "16 to 1G"},
        {"size", "0x100", "16 to 1G"},
        {"size", "", "16 to 1G"},
        {"wait", "nan", "0 to"},
        {"wait", "-1", "0 to"},
        {"triple", "1:2:3:4", "A:B:C"},
        {"triple", "1::3", "A:B:C"},
        {"triple", "1.5", "A:B:C"},
        {"enabled", "maybe", "on, off"},
    };
    for (size_t index = 0; index < sizeof cases / sizeof cases[0]; index++) {
        struct example example = {0};
        struct fault fault;
        assert_false(
            setting_parse(setting_find(table, cases[index][0]), cases[index][1], &example, &fault));
        assert_non_null(strstr(fault.message, cases[index][2]));
    }
}

TEST(the_user_overrides_the_model_which_overrides_the_declaration)
{
    const struct assignment model[] = {
        {"size", "256K"}, {"triple", "2000:20:30"}, {"other", "1"}, {0}};
    const struct assignment user[] = {{"triple", "5"}, {0}};
    struct example example = {0};
    assert_true(settings_bind(table, model, user, &example, &(struct fault){""}));
    assert_int_equal(example.size, 256 << 10);
    assert_memory_equal(example.triple, ((int64_t[]){5, 20, 30}), sizeof example.triple);
    assert_true(example.enabled);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_spelling_has_one_canonical_form),
        cmocka_unit_test(a_bad_value_is_refused_with_what_is_valid),
        cmocka_unit_test(the_user_overrides_the_model_which_overrides_the_declaration),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
