/* A name's first letter says what it holds, and every name always holds something, so any move is
 * valid at any time:
 *
 *   l list    d dict    s set    k weak set    o instance    w weak reference    a atom
 *   t tuple of anything          u tuple of atoms and of such tuples
 *   h tuple of atoms and instances             g tuple of those and of h
 *   x anything                   z the list that keeps things alive
 *
 * In a move's pattern the capital of such a letter is a random name of that kind, and
 *
 *   [LD] a name of one of these kinds    +  the next name, as often as a tuple is long
 *   *    any name                        <  the move's first name again     >  its second
 *   I F  an int, a float                 Q  a word      N  a generation     R  thresholds */
#include "workloads/scenario/generate.h"

#include "workloads/random.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define COUNT(array) (sizeof(array) / sizeof((array)[0]))
#define PICK(generator, array) (array)[below((generator), COUNT(array))]

enum move_flag {
    EXTRA = 1,  /* left out of some scenarios, to give the basic statements longer runs */
    COSTLY = 2, /* its time grows with the heap, so it stays out of long loops */
    FREEZES = 4,
};

struct move {
    unsigned weight;
    unsigned flags;
    const char *pattern;
};

static const struct move moves[] = {
    {6, 0, "list L"},
    {6, 0, "dict D"},
    {3, 0, "set S"},
    {6, 0, "object O"},
    {3, 0, "finalizer O"},
    {6, 0, "tuple T +*"},
    {5, 0, "tuple U +[AU]"},
    {2, 0, "tuple H +[AAO]"},
    {2, 0, "tuple G +[AH]"},
    {2, 0, "tuple X [UT]\ntuple U A\ntuple X < [UH]"},
    {2, 0, "int A I"},
    {1, 0, "float A F"},
    {1, 0, "str A Q"},
    {1, 0, "intern A Q"},
    {3, 0, "weakref W [OOOS]"},
    {2, 0, "bind X *"},
    {1, 0, "del X\nbind < [LDOT]"},
    {8, 0, "link L *"},
    {6, 0, "link D *"},
    {3, 0, "link D [AUUH]"},
    {6, 0, "link O *"},
    {4, 0, "link S [AOOHG]"},
    {1, 0, "weakref W O\nlink S <"},
    {8, 0, "link Z *"},
    {2, 0, "link [LDO] <"},
    {3, 0, "link [LDO] [LDO]\nlink > <"},
    {2, 0, "list L\nlink < <\nlink < *\nlink < [OT]"},
    {2, 0, "dict D\nlink < <\nfinalizer O\nlink < >"},
    {1, 0, "finalizer O\nlink < [LDT]\nlink [LDS] <"},
    {1, 0, "set S\nobject O\nlink < >\nlink > <\nlink < [GHA]"},
    {1, 0, "dict D\ntuple U +[AU]\nlink < >\nlink Z <"},
    {2, 0, "tuple T O\nlink > <"},
    {1, 0, "link S O\nlink > <"},
    {1, 0, "link [LD] W\nlink O <\nlink < O"},
    {4, 0, "unlink [LDOZ]"},
    {1, 0, "bind X L\nlist >\nlink > <"},
    {1, 0, "bind X D\ndict >\nlink > <"},
    {1, 0, "bind X O\nobject >\nlink > <"},
    {1, 0, "bind X O\nfinalizer >\nlink > <"},
    {1, 0, "tuple [TU] <"},
    {2, EXTRA, "resurrector O"},
    {2, EXTRA, "proxy W [OOS]"},
    {3, EXTRA, "callback W [OOOSK]"},
    {1, EXTRA, "callback W O\nlink [ZLS] <"},
    {1, EXTRA, "bind X L\nlist >\ncallback W O\nlink > <\nlink > [OW]\nlink > [OW]"},
    {1, EXTRA, "resurrector O\nlink < [LDT]\nlink [LD] <"},
    {1, EXTRA, "weakset K"},
    {3, EXTRA, "link K O"},
    {1, EXTRA | COSTLY, "clear resurrected"},
    {1, EXTRA | COSTLY, "clear garbage"},
    {2, COSTLY, "collect N"},
    {1, COSTLY, "list Z"},
};

/* Between loops. */
static const struct move interludes[] = {
    {8, 0, "print collect N"},
    {4, 0, "list Z"},
    {2, 0, "del Z L\nlist <\nlist >"},
    {3, 0, "threshold R"},
    {1, 0, "disable"},
    {3, 0, "enable"},
    {1, FREEZES, "freeze"},
    {2, FREEZES | EXTRA, "print frozen\nunfreeze"},
    {1, EXTRA, "saveall on"},
    {2, EXTRA, "saveall off\nclear garbage"},
    {2, EXTRA, "clear resurrected"},
    {2, 0, "print objects"},
    {2, 0, "print generations"},
    {2, 0, "print stats"},
    {2, 0, "print spare"},
    {3, 0, "print size *"},
    {3, 0, "print same [AXWU] [AXWU]\nprint same A A\nprint same W W"},
};

static const char start[] = "int A 1000\nlist L\ndict D\nset S\nweakset K\nobject O\n"
                            "weakref W o0\ntuple U a0\ntuple H a0\ntuple G h0\ntuple T l0\n"
                            "bind X a0";
static const char look[] = "print count\nprint alive W\nprint refcount *\nprint refcount W\n"
                           "print tracked [DTUG]\nprint length [SKD]\nprint finalized\n"
                           "print garbage\nprint callbacks\nprint resurrected";
static const char finish[] = "print stats\nprint objects\nlist Z\nprint count\nprint collect\n"
                             "print collect\nprint objects";

static const char *const ints[] = {
    "-6",
    "-5",
    "-1",
    "-2",
    "0",
    "1",
    "7",
    "256",
    "257",
    "1000",
    "1024",
    "1025",
    "1073741824",
    "2305843009213693951",
    "-9223372036854775808",
    "9223372036854775808",
    "18446744073709551615",
    "-100000000000000000000",
};
static const char *const floats[] = {"0",   "-0.0", "0.5",  "1",     "-1",  "7",    "1000",
                                     "2.5", "-3.7", "1e20", "-1e20", "inf", "-inf", "1e-300"};
static const char *const words[] = {
    "a", "x", "_", "7", "%", "é", "€", "🐍", "spam", "café", "name", "two€", "rather_a_long_word"};
static const int lengths[] = {0, 1, 1, 1, 1, 2, 2, 2, 2, 3, 3, 4, 19, 20, 20, 21};
static const int rounds[] = {1, 2, 3, 10, 30, 79, 81, 100, 300, 300, 1000, 2100, 2100, 4000};
static const int young_thresholds[] = {0, 1, 2, 3, 5, 10, 20, 50, 100, 100, 700};
static const int old_thresholds[] = {0, 1, 1, 2, 3, 5, 10};

enum {
    LONGEST_COSTLY_LOOP = 100,
    LONGEST_OBSERVED_LOOP = 3,
};

struct generator {
    struct random random;
    FILE *stream;
    unsigned barred; /* move flags */
    unsigned names;  /* of each kind */
    unsigned weights[COUNT(moves)];
    int depth;
    int only_name;     /* the number of every name; negative: any */
    char chosen[2][4]; /* the move's first two names */
    size_t chosen_count;
};

static unsigned below(struct generator *generator, size_t bound)
{
    return (unsigned)random_below(&generator->random, bound);
}

/* Gives the end of the name's pattern. */
static const char *write_name(struct generator *generator, const char *pattern)
{
    const char *kinds = *pattern == '*' ? "LLDDSOOOTTUHGAWWKX" : pattern + (*pattern == '[');
    size_t count = *pattern == '*' || *pattern == '[' ? strcspn(kinds, "]") : 1;
    char kind = kinds[below(generator, count)];
    unsigned number = generator->only_name < 0 ? below(generator, generator->names)
                                               : (unsigned)generator->only_name;
    const char name[sizeof generator->chosen[0]] = {(char)(kind - 'A' + 'a'),
                                                    (char)(kind == 'Z' ? '\0' : '0' + number)};
    fputs(name, generator->stream);
    if (generator->chosen_count < COUNT(generator->chosen)) {
        memcpy(generator->chosen[generator->chosen_count++], name, sizeof name);
    }
    return *pattern == '[' ? kinds + count : pattern;
}

static const char *write_items(struct generator *generator, const char *pattern)
{
    int length = below(generator, 8) == 0 ? (int)below(generator, 24) : PICK(generator, lengths);
    for (int index = 0; index < length; index++) {
        fputs(index > 0 ? " " : "", generator->stream);
        write_name(generator, pattern);
    }
    return *pattern == '[' ? strchr(pattern, ']') : pattern;
}

/* False if the sign stands for no literal. */
static bool write_literal(struct generator *generator, char sign)
{
    FILE *stream = generator->stream;
    if (sign == 'I' && below(generator, 2) == 0) {
        fprintf(stream, "%u", below(generator, 10000));
    } else if (sign == 'I') {
        fputs(PICK(generator, ints), stream);
    } else if (sign == 'F') {
        fputs(PICK(generator, floats), stream);
    } else if (sign == 'Q') {
        fputs(PICK(generator, words), stream);
    } else if (sign == 'N') {
        fprintf(stream, "%u", below(generator, 3));
    } else if (sign == 'R') {
        fprintf(stream, "%d", PICK(generator, young_thresholds));
        for (unsigned more = below(generator, 4) ? 2 : below(generator, 2); more > 0; more--) {
            fprintf(stream, " %d", PICK(generator, old_thresholds));
        }
    } else {
        return false;
    }
    return true;
}

static void write_pattern(struct generator *generator, const char *pattern)
{
    generator->chosen_count = 0;
    fprintf(generator->stream, "%*s", 2 * generator->depth, "");
    for (; *pattern; pattern++) {
        char sign = *pattern;
        if (write_literal(generator, sign)) {
            continue;
        }
        if (sign == '<' || sign == '>') {
            fputs(generator->chosen[sign == '>'], generator->stream);
        } else if (sign == '+') {
            pattern = write_items(generator, pattern + 1);
        } else if (sign == '*' || sign == '[' || (sign >= 'A' && sign <= 'Z')) {
            pattern = write_name(generator, pattern);
        } else {
            fprintf(generator->stream, "%c%*s", sign, sign == '\n' ? 2 * generator->depth : 0, "");
        }
    }
    fputc('\n', generator->stream);
}

/* `weights` is NULL for the moves' own. */
static void write_move(struct generator *generator, const struct move *choices, size_t count,
                       const unsigned *weights, unsigned barred)
{
    const char *pattern = choices[0].pattern;
    unsigned total = 0;
    for (size_t index = 0; index < count; index++) {
        unsigned weight = weights ? weights[index] : choices[index].weight;
        if (weight > 0 && !(choices[index].flags & (barred | generator->barred))) {
            total += weight;
            pattern = below(generator, total) < weight ? choices[index].pattern : pattern;
        }
    }
    write_pattern(generator, pattern);
}

static void choose_weights(struct generator *generator)
{
    unsigned sparseness = 1 + below(generator, 4);
    for (size_t index = 0; index < COUNT(moves); index++) {
        bool is_used = below(generator, sparseness) == 0;
        generator->weights[index] = is_used ? moves[index].weight << below(generator, 3) : 0;
    }
}

/* `outer` is how often the loop is entered. */
static void write_loop(struct generator *generator, int outer)
{
    int count = PICK(generator, rounds) / outer;
    int total = outer * (count > 0 ? count : 1);
    fprintf(generator->stream, "%*srepeat %d\n", 2 * generator->depth, "", count);
    generator->depth++;
    for (unsigned left = 1 + below(generator, 16); left > 0; left--) {
        if (total <= LONGEST_COSTLY_LOOP && generator->depth < 3 && below(generator, 12) == 0) {
            write_loop(generator, 4 * total);
        } else if (total <= LONGEST_OBSERVED_LOOP && below(generator, 8) == 0) {
            write_pattern(generator, "print count");
        } else {
            write_move(generator, moves, COUNT(moves), generator->weights,
                       total > LONGEST_COSTLY_LOOP ? COSTLY : 0);
        }
    }
    generator->depth--;
    write_pattern(generator, "end");
}

static void write_scenario(uint64_t seed, bool may_freeze, FILE *stream)
{
    struct generator generator = {{seed}, stream, .barred = may_freeze ? 0 : FREEZES};
    generator.random.state = random_next(&generator.random);
    generator.barred |= below(&generator, 3) == 0 ? EXTRA : 0;
    generator.names = 1 + below(&generator, 4);

    fprintf(stream, "# Random, from seed %" PRIu64 ".\n", seed);
    write_pattern(&generator, below(&generator, 6) == 0 ? "list Z" : "threshold R\nlist Z");
    for (; generator.only_name < (int)generator.names; generator.only_name++) {
        write_pattern(&generator, start);
    }
    generator.only_name = -1;
    choose_weights(&generator);
    for (unsigned phases = 3 + below(&generator, 6); phases > 0; phases--) {
        if (below(&generator, 3) == 0) {
            choose_weights(&generator);
        }
        write_loop(&generator, 1);
        write_pattern(&generator, look);
        for (unsigned left = below(&generator, 4); left > 0; left--) {
            write_move(&generator, interludes, COUNT(interludes), NULL, 0);
        }
    }
    write_pattern(&generator, finish);
}

char *scenario_generate(uint64_t seed, bool may_freeze)
{
    char *text = NULL;
    size_t size = 0;
    FILE *stream = open_memstream(&text, &size);
    if (!stream) {
        return NULL;
    }
    write_scenario(seed, may_freeze, stream);
    if (fclose(stream) != 0) {
        free(text);
        return NULL;
    }
    return text;
}
