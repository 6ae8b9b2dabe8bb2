#include "dissection.h"

#include <string.h>

enum { SMALL_PART = 8, OUTSIDE = -2, UNVISITED = -1 };

typedef struct {
    int32_t first, size;
} part;

typedef struct {
    const repad_graph *links;
    int32_t *order, *queue;
    int32_t *level; /* of each state, or OUTSIDE the part in hand, or UNVISITED */
    part *waiting;
    size_t n_waiting;
} dissection;

static void postpone(dissection *d, int32_t first, int32_t size)
{
    if (size > SMALL_PART) {
        d->waiting[d->n_waiting++] = (part){first, size};
    }
}

static void mark(dissection *d, part whole, int32_t level)
{
    for (int32_t k = 0; k < whole.size; k++) {
        d->level[d->order[whole.first + k]] = level;
    }
}

/* Queue the unvisited states that `root` is linked to, nearest first. Returns how many. */
static int32_t search(dissection *d, int32_t root, int32_t *queue)
{
    const repad_graph *links = d->links;
    int32_t length = 1;
    d->level[queue[0] = root] = 0;
    for (int32_t head = 0; head < length; head++) {
        int32_t i = queue[head];
        for (size_t e = links->start[i]; e < links->start[i + 1]; e++) {
            if (d->level[links->target[e]] == UNVISITED) {
                d->level[queue[length++] = links->target[e]] = d->level[i] + 1;
            }
        }
    }
    return length;
}

/* The level of the queue that is thinnest for the states on its two sides. */
static part best_level(const dissection *d, int32_t size)
{
    part best = {0, 0};
    double least = INFINITY;
    for (int32_t first = 0, end = 0; first < size; first = end) {
        while (end < size && d->level[d->queue[end]] == d->level[d->queue[first]]) {
            end++;
        }
        double sides = (double)first * (size - end);
        if (sides > 0 && end - first < least * sides) {
            least = (end - first) / sides;
            best = (part){first, end - first};
        }
    }
    return best;
}

static void divide(dissection *d, part whole)
{
    int32_t *order = d->order + whole.first, *queue = d->queue, placed = 0, found = 0;
    mark(d, whole, UNVISITED);
    for (int32_t k = 0; k < whole.size; k++) {
        if (d->level[order[k]] == UNVISITED) {
            found = search(d, order[k], queue + placed);
            postpone(d, whole.first + placed, found < whole.size ? found : 0);
            placed += found;
        }
    }
    part cut = {0, 0};
    if (found == whole.size) { /* it is in one piece, so search again from its far end */
        mark(d, whole, UNVISITED);
        search(d, queue[found - 1], queue);
        cut = best_level(d, whole.size);
    }
    mark(d, whole, OUTSIDE);
    int32_t n_after = whole.size - cut.first - cut.size;
    memcpy(order, queue, (size_t)cut.first * sizeof *order);
    memcpy(order + cut.first, queue + cut.first + cut.size, (size_t)n_after * sizeof *order);
    memcpy(order + cut.first + n_after, queue + cut.first, (size_t)cut.size * sizeof *order);
    /* Where no level parts off much, as in a chain that mixes fast, cutting gains nothing. */
    if (cut.size && cut.size < whole.size / 3 + SMALL_PART) {
        postpone(d, whole.first, cut.first);
        postpone(d, whole.first + cut.first, n_after);
    }
}

repad_status repad_dissect(const repad_graph *links, int32_t count, int32_t *order,
                           repad_poll *poll)
{
    dissection d = {links, order, NEW(int32_t, count), NEW(int32_t, links->n),
                    NEW(part, count / SMALL_PART + 1), 0};
    repad_status status = d.queue && d.level && d.waiting ? REPAD_OK : REPAD_NO_MEMORY;
    if (status == REPAD_OK) {
        mark(&d, (part){0, count}, OUTSIDE);
        postpone(&d, 0, count);
    }
    size_t work = 32 * (links->start[links->n] / (size_t)links->n + 1);
    while (status == REPAD_OK && d.n_waiting) {
        part whole = d.waiting[--d.n_waiting];
        divide(&d, whole);
        status = report_work(poll, work * (size_t)whole.size);
    }
    free(d.queue);
    free(d.level);
    free(d.waiting);
    return status;
}
