#include "ordering.h"

#include "dissection.h"

/* Labels of a state that belongs to no group. Groups count from zero. */
enum { HUB = -1, UNGROUPED = -2 };

/* A component this small may as well fill in completely. */
enum { SMALL_COMPONENT = 16 };

static repad_status label_hubs(const repad_graph *graph, int32_t *group)
{
    size_t n_edges = graph->start[graph->n];
    size_t limit = 4 * n_edges / (size_t)graph->n + 8;
    size_t *arrivals = NEW(size_t, graph->n);
    if (!arrivals) {
        return REPAD_NO_MEMORY;
    }
    for (size_t e = 0; e < n_edges; e++) {
        arrivals[graph->target[e]]++;
    }
    for (int32_t i = 0; i < graph->n; i++) {
        size_t departures = graph->start[i + 1] - graph->start[i];
        group[i] = arrivals[i] > limit || departures > limit ? HUB : UNGROUPED;
    }
    free(arrivals);
    return REPAD_OK;
}

typedef struct {
    size_t edge;    /* the next one to follow */
    int32_t parent; /* in the depth-first search; -1 at its root */
    int32_t below;  /* on the stack of states that wait for their component */
    int32_t time;   /* of the first visit, from one */
    int32_t oldest; /* the earliest time of a waiting state that this one reaches */
} visit;

/* Tarjan's algorithm, without recursion. Groups the ungrouped states by strongly connected
 * component, and lists them in `order`, each component after those it leads to. */
static repad_status group_components(const repad_graph *graph, int32_t *group, int32_t *order)
{
    int32_t time = 0, n_groups = 0, top = -1;
    visit *visits = NEW(visit, graph->n);
    if (!visits) {
        return REPAD_NO_MEMORY;
    }
    for (int32_t root = 0; root < graph->n; root++) {
        int32_t i = group[root] == UNGROUPED ? root : -1;
        for (int32_t parent = -1; i >= 0;) {
            visit *here = &visits[i];
            if (!here->time) {
                time++;
                *here = (visit){graph->start[i], parent, top, time, time};
                top = i;
            }
            /* An edge that leads to a new state is read again on the way back from it. */
            for (; here->edge < graph->start[i + 1]; here->edge++) {
                int32_t j = graph->target[here->edge];
                if (group[j] != UNGROUPED) {
                    continue;
                }
                if (!visits[j].time) {
                    break;
                }
                if (visits[j].oldest < here->oldest) {
                    here->oldest = visits[j].oldest;
                }
            }
            if (here->edge < graph->start[i + 1]) {
                parent = i;
                i = graph->target[here->edge];
                continue;
            }
            if (here->oldest == here->time) {
                for (; top != here->below; top = visits[top].below) {
                    group[top] = n_groups;
                    *order++ = top;
                }
                n_groups++;
            }
            i = here->parent;
        }
    }
    free(visits);
    return REPAD_OK;
}

/* The edges within groups, in both directions. The caller frees the arrays, also on failure. */
static repad_status link_groups(const repad_graph *graph, const int32_t *group, repad_graph *links)
{
    links->start = NEW(size_t, graph->n + 1);
    if (!links->start) {
        return REPAD_NO_MEMORY;
    }
    for (int32_t i = 0; i < graph->n; i++) {
        for (size_t e = graph->start[i]; e < graph->start[i + 1]; e++) {
            if (group[graph->target[e]] == group[i]) {
                links->start[i]++;
                links->start[graph->target[e]]++;
            }
        }
    }
    for (int32_t i = 0; i < graph->n; i++) {
        links->start[i + 1] += links->start[i];
    }
    links->target = NEW(int32_t, links->start[graph->n]);
    if (!links->target) {
        return REPAD_NO_MEMORY;
    }
    for (int32_t i = 0; i < graph->n; i++) {
        for (size_t e = graph->start[i]; e < graph->start[i + 1]; e++) {
            int32_t j = graph->target[e];
            if (group[j] == group[i]) {
                links->target[--links->start[i]] = j;
                links->target[--links->start[j]] = i;
            }
        }
    }
    return REPAD_OK;
}

/* List the states linked to `root`, nearest first, and count their visit. Returns how many. */
static int32_t breadth_first(const repad_graph *links, int32_t root, char *n_visits, int32_t *queue)
{
    int32_t length = 1;
    char visited = ++n_visits[root];
    queue[0] = root;
    for (int32_t head = 0; head < length; head++) {
        for (size_t e = links->start[queue[head]]; e < links->start[queue[head] + 1]; e++) {
            int32_t j = links->target[e];
            if (n_visits[j] != visited) {
                n_visits[j] = visited;
                queue[length++] = j;
            }
        }
    }
    return length;
}

/* Rearrange each group among the first `count` states of `order` in the manner of reverse
 * Cuthill-McKee: by falling distance from one of its far ends. */
static repad_status arrange_bands(const repad_graph *graph, const int32_t *group, int32_t count,
                                  int32_t *order, repad_poll *poll)
{
    repad_graph links = {graph->n, NULL, NULL};
    char *n_visits = NEW(char, graph->n);
    int32_t *queue = NEW(int32_t, graph->n);
    repad_status status = n_visits && queue ? link_groups(graph, group, &links) : REPAD_NO_MEMORY;
    /* The first pass starts anywhere in each group, and the second where the first ended. */
    for (char pass = 0; pass < 2; pass++) {
        if (status != REPAD_OK || (status = report_pass(poll, graph)) != REPAD_OK) {
            break;
        }
        for (int32_t k = 0, placed = 0; k < count; k++) {
            if (n_visits[order[k]] == pass) {
                placed += breadth_first(&links, order[k], n_visits, queue + placed);
            }
        }
        /* Each pass also reverses the order of the groups, so two leave it as it was. */
        for (int32_t k = 0; k < count; k++) {
            order[k] = queue[count - 1 - k];
        }
    }
    free(links.start);
    free(links.target);
    free(n_visits);
    free(queue);
    return status;
}

static repad_status dissect_groups(const repad_graph *graph, const int32_t *group, int32_t count,
                                   int32_t *order, repad_poll *poll)
{
    repad_graph links = {graph->n, NULL, NULL};
    repad_status status = link_groups(graph, group, &links);
    status = status == REPAD_OK ? repad_dissect(&links, count, order, poll) : status;
    free(links.start);
    free(links.target);
    return status;
}

static int has_large_group(const int32_t *group, int32_t count, const int32_t *order)
{
    for (int32_t k = SMALL_COMPONENT; k < count; k++) {
        if (group[order[k]] == group[order[k - SMALL_COMPONENT]]) {
            return 1;
        }
    }
    return 0;
}

static repad_status arrange(const repad_graph *graph, repad_ordering ordering, int32_t *group,
                            int32_t *order, repad_poll *poll)
{
    int32_t count = 0, first_hub = graph->n;
    TRY(label_hubs(graph, group));
    for (int32_t i = 0; i < graph->n; i++) {
        order[group[i] == HUB ? --first_hub : count++] = i;
    }
    if (ordering != ORDER_BAND) {
        TRY(group_components(graph, group, order));
        TRY(report_pass(poll, graph));
    }
    if (has_large_group(group, count, order)) {
        TRY((ordering == ORDER_DISSECTED ? dissect_groups : arrange_bands)(graph, group, count,
                                                                           order, poll));
    }
    return report_pass(poll, graph);
}

repad_status repad_order(const repad_graph *graph, repad_ordering ordering, int32_t *order,
                         repad_poll *poll)
{
    int32_t *group = NEW(int32_t, graph->n);
    repad_status status = group ? arrange(graph, ordering, group, order, poll) : REPAD_NO_MEMORY;
    free(group);
    return status;
}
