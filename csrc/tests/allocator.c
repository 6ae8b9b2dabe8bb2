#undef calloc
#undef realloc

#include "allocator.h"

#include <stdlib.h>

static int countdown = -1;

void fail_allocation_after(int count)
{
    countdown = count;
}

static int fails(void)
{
    return countdown >= 0 && countdown-- == 0;
}

void *test_calloc(size_t count, size_t size)
{
    return fails() ? NULL : calloc(count, size);
}

void *test_realloc(void *block, size_t size)
{
    return fails() ? NULL : realloc(block, size);
}
