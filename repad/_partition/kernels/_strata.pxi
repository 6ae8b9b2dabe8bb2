# The three ways to add one stratum's H(parts) - H(whole) to the gains of every threshold.
# Gains are stored as differences: the gain of "bin <= b" is the sum of entries 0 to b.

cdef extern from "counting.h" nogil:
    enum: BINS_AT_ONCE
    ctypedef struct Layout:
        const uint8_t* codes
        Py_ssize_t pitch, width, stride, most_bins
        bint avx2
    void count_rows(
        const Layout* layout, const int32_t* rows, Py_ssize_t n_rows, Py_ssize_t n_known,
        Py_ssize_t shift, bint loops, uint32_t* histogram,
    )

cdef enum:
    FEW_ROWS = 8  # below this, copying rows costs more than it saves
    FEW_EVENTS = 20  # up to here an insertion sort beats a pass over 256 buckets

# What the work on one stratum reads and writes.
cdef struct Job:
    const int32_t* rows
    Py_ssize_t n_rows  # of all parts: fetching runs on into the next one
    const Part* parts
    const int64_t* table  # n log n
    Layout layout  # its stride is also that of the gains
    const int32_t* n_bins  # of each ordering
    int64_t* gains
    uint32_t* histograms  # four: whole, origin, destination, larger of the two; zero between uses
    uint64_t* events  # two buffers of n_events
    Py_ssize_t n_events
    int32_t* counts  # four a part
    Py_ssize_t shift  # the stratum's


cdef void count_part(const Job* job, const Part* part, uint32_t* histogram) noexcept nogil:
    """Add a part's rows to a histogram. A loop also fills the two histograms after it."""
    cdef Py_ssize_t pitch = job.layout.pitch, width = job.layout.width, stride = job.layout.stride
    cdef Py_ssize_t i, ordering, a, b, size = width * stride
    cdef const uint8_t* row
    if pitch >= 16 and part.stop - part.start >= FEW_ROWS:
        count_rows(
            &job.layout, job.rows + part.start, part.stop - part.start, job.n_rows - part.start,
            job.shift, part.mode == LOOP, histogram,
        )
        return
    for i in range(part.start, part.stop):
        row = job.layout.codes + (job.rows[i] + job.shift) * pitch
        for ordering in range(width):
            histogram[ordering * stride + row[ordering]] += 1
        for ordering in range(width if part.mode == LOOP else 0):
            a, b = row[ordering], row[pitch + ordering]
            histogram[size + ordering * stride + b] += 1
            histogram[2 * size + ordering * stride + max(a, b)] += 1


cdef void add_halves(const Job* job, Py_ssize_t n, bint is_whole) noexcept nogil:
    """Add the gains of a part and fold it into the whole, or subtract those of the whole."""
    cdef Py_ssize_t ordering, b, left, width = job.layout.width, stride = job.layout.stride
    cdef const int64_t* table = job.table
    cdef int64_t before, after
    cdef uint32_t* whole
    cdef uint32_t* part
    cdef int64_t* gains
    for ordering in range(width):
        whole, gains = job.histograms + ordering * stride, job.gains + ordering * stride
        part = whole + width * stride
        left, before = 0, table[n]
        if is_whole:
            for b in range(job.n_bins[ordering]):
                left += whole[b]
                after = table[left] + table[n - left]
                gains[b] -= after - before
                before, whole[b] = after, 0
        else:
            for b in range(job.n_bins[ordering]):
                left += part[b]
                whole[b] += part[b]
                after = table[left] + table[n - left]
                gains[b] += after - before
                before, part[b] = after, 0


cdef void add_quadrants(const Job* job, Py_ssize_t n) noexcept nogil:
    """Both ends lie left of a threshold when the larger does, which gives all four counts."""
    cdef Py_ssize_t ordering, b, origins, destinations, both
    cdef Py_ssize_t width = job.layout.width, stride = job.layout.stride, size = width * stride
    cdef const int64_t* table = job.table
    cdef int64_t before, after
    cdef uint32_t* whole
    cdef int64_t* gains
    for ordering in range(width):
        whole, gains = job.histograms + ordering * stride, job.gains + ordering * stride
        origins = destinations = both = 0
        before = table[n]
        for b in range(job.n_bins[ordering]):
            whole[b] += whole[size + b]
            origins += whole[size + b]
            destinations += whole[2 * size + b]
            both += whole[3 * size + b]
            after = (
                table[both] + table[origins - both] + table[destinations - both]
                + table[n - origins - destinations + both]
            )
            gains[b] += after - before
            before = after
            whole[size + b] = whole[2 * size + b] = whole[3 * size + b] = 0


cdef void by_histogram(const Job* job, const Stratum* stratum) noexcept nogil:
    """For parts with many rows a bin: count them, then visit every bin."""
    cdef Py_ssize_t p, size = job.layout.width * job.layout.stride
    cdef const Part* part
    for p in range(stratum.first, stratum.last):
        part = job.parts + p
        if part.mode == SILENT:
            count_part(job, part, job.histograms)
        elif part.mode == PLAIN:
            count_part(job, part, job.histograms + size)
            add_halves(job, part.stop - part.start, False)
        else:
            count_part(job, part, job.histograms + size)
            add_quadrants(job, part.stop - part.start)
    add_halves(job, stratum.size, True)


cdef void by_pair(const Job* job, const Stratum* stratum) noexcept nogil:
    """For two rows in two parts, which abound in a deep tree: parting them gains 2 log 2."""
    cdef const Part* parts = job.parts + stratum.first
    cdef Py_ssize_t ordering, pitch = job.layout.pitch
    cdef Py_ssize_t width = job.layout.width, stride = job.layout.stride
    cdef const uint8_t* one = job.layout.codes + (job.rows[parts[0].start] + job.shift) * pitch
    cdef const uint8_t* two = job.layout.codes + (job.rows[parts[1].start] + job.shift) * pitch
    for ordering in range(width):
        job.gains[ordering * stride + min(one[ordering], two[ordering])] += job.table[2]
        job.gains[ordering * stride + max(one[ordering], two[ordering])] -= job.table[2]


cdef inline uint64_t* sort_events(
    uint64_t* events, uint64_t* spare, Py_ssize_t n, int32_t n_bins
) noexcept nogil:
    """Sort by the bin in the high word, keeping the order of ties. Returns the buffer used."""
    cdef uint32_t[256] place
    cdef uint32_t total = 0, here
    cdef Py_ssize_t i, j
    cdef uint64_t event
    if n <= FEW_EVENTS:
        for i in range(1, n):
            event, j = events[i], i
            while j and events[j - 1] >> 32 > event >> 32:
                events[j] = events[j - 1]
                j -= 1
            events[j] = event
        return events
    memset(place, 0, n_bins * sizeof(uint32_t))
    for i in range(n):
        place[events[i] >> 32] += 1
    for j in range(n_bins):
        here = place[j]
        place[j] = total
        total += here
    for i in range(n):
        j = events[i] >> 32
        spare[place[j]] = events[i]
        place[j] += 1
    return spare


cdef void by_sorting(const Job* job, const Stratum* stratum) noexcept nogil:
    """For parts with few rows a bin: sort the rows, and move them from right to left in turn.

    A part has four counts, indexed by (destination is left, origin is left). An event holds a
    bin, the count that it takes one from, and in two bits what to flip to find the count that it
    adds to. A silent part flips nothing. The whole moves unless the event is a destination's.
    """
    cdef Py_ssize_t ordering, p, i, n, source, target, moves, left, width = job.layout.width
    cdef Py_ssize_t shift = job.shift, pitch = job.layout.pitch, stride = job.layout.stride
    cdef const int64_t* table = job.table
    cdef const int32_t* rows = job.rows
    cdef int32_t* counts = job.counts
    cdef const Part* part
    cdef const uint8_t* column
    cdef uint64_t* events
    cdef int64_t* gains
    cdef uint64_t tag, origin, destination, event, late
    cdef int64_t change, before, after
    cdef int32_t count
    for ordering in range(width):
        column, gains = job.layout.codes + ordering, job.gains + ordering * stride
        events, n = job.events, 0
        for p in range(stratum.last - stratum.first):
            part, tag = job.parts + stratum.first + p, <uint64_t>p << 4
            counts[4 * p] = part.stop - part.start
            counts[4 * p + 1] = counts[4 * p + 2] = counts[4 * p + 3] = 0
            if part.mode != LOOP:
                tag |= <uint64_t>part.mode
                for i in range(part.start, part.stop):
                    events[n] = <uint64_t>column[(rows[i] + shift) * pitch] << 32 | tag
                    n += 1
                continue
            for i in range(part.start, part.stop):
                origin, destination = column[rows[i] * pitch], column[(rows[i] + 1) * pitch]
                late = origin > destination
                events[n] = origin << 32 | tag | late << 3 | 1
                events[n + 1] = destination << 32 | tag | (1 - late) << 2 | 2
                n += 2
        events = sort_events(events, events + job.n_events, n, job.n_bins[ordering])
        left, before = 0, table[stratum.size]
        for i in range(n):
            event = events[i]
            source, moves = <uint32_t>event >> 2, event & 3
            target = source ^ moves
            count = counts[source]
            counts[source] = count - 1
            change = table[count - 1] - table[count]
            count = counts[target]
            counts[target] = count + 1
            left += moves != 2
            after = table[left] + table[stratum.size - left]
            gains[event >> 32] += change + table[count + 1] - table[count] - (after - before)
            before = after
