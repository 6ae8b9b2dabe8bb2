/* The solver's allocator in the tests, which can be made to fail. */
#ifndef REPAD_TEST_ALLOCATOR_H
#define REPAD_TEST_ALLOCATOR_H

/* Let `count` allocations succeed and fail the one after. A negative count fails none. */
void fail_allocation_after(int count);

#endif
