#include "plots/page/findings/parts.h"
#include "plots/page/html.h"
#include "results/memory.h"

#include <stdlib.h>
#include <string.h>

struct tally {
    const struct member *member; /* any of the allocator's */
    size_t leads;
    size_t shared; /* of those, with another allocator */
};

struct tallies {
    struct tally *tallies;
    size_t count;
    size_t contests;
    size_t open; /* contests in which every allocator was among the leaders */
};

static struct tally *tally_of(struct tallies *list, const struct member *member)
{
    for (size_t index = 0; index < list->count; index++) {
        if (strcmp(list->tallies[index].member->allocator, member->allocator) == 0) {
            return &list->tallies[index];
        }
    }
    list->tallies = memory_resize(list->tallies, list->count + 1, sizeof *list->tallies);
    list->tallies[list->count] = (struct tally){.member = member};
    return &list->tallies[list->count++];
}

static size_t count_allocators(const struct contest *contest, size_t places)
{
    json_t *names = json_object();
    for (size_t place = 0; place < places; place++) {
        json_object_set_new(names, contest->placings[place].member->allocator, json_true());
    }
    size_t count = json_object_size(names);
    json_decref(names);
    return count;
}

static void count_contest(struct tallies *list, const struct contest *contest)
{
    size_t entrants = count_allocators(contest, contest->count);
    size_t leaders = count_allocators(contest, contest->leaders);
    if (entrants < 2 || contest->undecided) {
        return;
    }
    list->contests++;
    list->open += leaders == entrants;
    for (size_t index = 0; leaders < entrants && index < list->count; index++) {
        struct tally *tally = &list->tallies[index];
        bool leads = contest_is_led_by(contest, tally->member->allocator);
        tally->leads += leads;
        tally->shared += leads && leaders > 1;
    }
}

static void count_group(struct tallies *list, const struct group *group,
                        const struct question *question)
{
    const struct member *anchor = group_first_finished(group);
    if (!anchor) {
        return;
    }
    for (size_t index = 0; index < group->count; index++) {
        tally_of(list, &group->members[index]);
    }
    struct group slice = group_slice(group, anchor, SLICE_ALLOCATORS);
    struct contest contest = contest_hold(&slice, question_metric(question, group), 1);
    count_contest(list, &contest);
    contest_free(&contest);
    group_free(&slice);
}

static int by_leads(const void *left, const void *right)
{
    const struct tally *first = left;
    const struct tally *second = right;
    if (first->leads != second->leads) {
        return first->leads > second->leads ? -1 : 1;
    }
    if (first->shared != second->shared) {
        return first->shared < second->shared ? -1 : 1;
    }
    return strcmp(first->member->allocator, second->member->allocator);
}

void write_overall(FILE *page, const struct group_list *groups, const struct question *question)
{
    struct tallies list = {0};
    for (size_t index = 0; index < groups->count; index++) {
        count_group(&list, &groups->groups[index], question);
    }
    if (list.contests > 1 && list.tallies) {
        qsort(list.tallies, list.count, sizeof *list.tallies, by_leads);
        html(page, "<p class=overall><strong>%s</strong>, of %zu workloads", question->topic,
             list.contests);
        const char *separator = ": ";
        for (const struct tally *tally = list.tallies;
             tally < list.tallies + list.count && tally->leads > 0; tally++) {
            html(page, "%s", separator);
            html_allocator(page, tally->member);
            html(page, " on %zu", tally->leads);
            if (tally->shared) {
                html(page, " <small>(%zu tied)</small>", tally->shared);
            }
            separator = ", ";
        }
        if (list.open == list.contests) {
            html(page, ": no clear lead on any");
        } else if (list.open) {
            html(page, "%sno clear lead on %zu", separator, list.open);
        }
        html(page, ".</p>\n");
    }
    free(list.tallies);
}
