# The three ways to add one stratum's H(parts) - H(whole) to the gains of every threshold.
# Gains are stored as differences: the gain of "bin <= b" is the sum of entries 0 to b.

cdef extern from "few_bins.h" nogil:
    enum: FEW_BINS, FEW_BINS_CHUNK
    void count_few_bins(
        const uint8_t* codes, const int32_t* rows, Py_ssize_t n, Py_ssize_t shift,
        Py_ssize_t width, Py_ssize_t stride, Py_ssize_t n_bins, bint loops, uint32_t* histogram,
    )

cdef enum:
    CHUNK = 64  # rows
    FEW_ROWS = 8  # below this, chunks cost more than they save
    FEW_EVENTS = 20  # up to here an insertion sort beats a pass over 256 buckets

# What the work on one stratum reads and writes.
cdef struct Job:
    const int32_t* rows
    Py_ssize_t n_rows  # of all parts: fetching runs on into the next one
    const Part* parts
    const int64_t* table  # n log n
    Py_ssize_t width  # orderings in a row of codes
    Py_ssize_t stride  # between the orderings of the gains and of the histograms
    const int32_t* n_bins  # of each ordering
    Py_ssize_t most_bins
    int64_t* gains
    uint32_t* histograms  # four: whole, origin, destination, larger of the two; zero between uses
    uint64_t* events  # two buffers of n_events
    Py_ssize_t n_events
    int32_t* counts  # four a part
    Py_ssize_t shift  # the stratum's


cdef bint count_by_vectors(
    const Job* job, const uint8_t* codes, const Part* part, uint32_t* histogram
) noexcept nogil:
    """Count a part, unless its orderings or its size suit the scalar loops."""
    cdef Py_ssize_t start = part.start
    if not (8 <= job.width <= 16 and job.most_bins <= FEW_BINS and part.stop - start >= 64):
        return False
    while start < part.stop:
        count_few_bins(
            codes, job.rows + start, min(<Py_ssize_t>FEW_BINS_CHUNK, part.stop - start), job.shift,
            job.width, job.stride, job.most_bins, part.mode == LOOP, histogram,
        )
        start += FEW_BINS_CHUNK
    return True


cdef void count_part(
    const Job* job, const uint8_t* codes, const Part* part, uint32_t* histogram
) noexcept nogil:
    """Add a part's rows to a histogram. A loop also fills the two histograms after it.

    Rows go in chunks that stay in the first-level cache while their orderings are counted in pairs.
    Meanwhile the next chunk is fetched.
    """
    cdef Py_ssize_t width = job.width, stride = job.stride, size = width * stride
    cdef Py_ssize_t start = part.start, n, n_next, fetched, i, ordering, other, pair
    cdef Py_ssize_t n_pairs = (width + 1) // 2, reach = (1 + (part.mode == LOOP)) * width - 1
    cdef const uint8_t* chunk[CHUNK]
    cdef const uint8_t* row
    cdef const int32_t* rows
    cdef uint32_t* one
    cdef uint32_t* two
    cdef size_t a, b, c, d
    cdef uint32_t step
    if part.stop - start < FEW_ROWS and part.mode != LOOP:
        for i in range(start, part.stop):
            row = codes + (job.rows[i] + job.shift) * width
            for ordering in range(width):
                histogram[ordering * stride + row[ordering]] += 1
        return
    if count_by_vectors(job, codes, part, histogram):
        return
    while start < part.stop:
        n, rows = min(<Py_ssize_t>CHUNK, part.stop - start), job.rows + start
        n_next, fetched = min(n, job.n_rows - start - CHUNK), 0
        for i in range(n):
            chunk[i] = codes + (rows[i] + job.shift) * width
        for pair in range(n_pairs):
            while fetched * n_pairs < n_next * (pair + 1):
                row = codes + (rows[CHUNK + fetched] + job.shift) * width
                prefetch(row)
                prefetch(row + reach)
                fetched += 1
            ordering = 2 * pair
            other, step = min(ordering + 1, width - 1), ordering + 1 < width
            one, two = histogram + ordering * stride, histogram + other * stride
            if part.mode != LOOP:
                for i in range(n):
                    a, b = chunk[i][ordering], chunk[i][other]
                    one[a] += 1
                    two[b] += step
                continue
            for i in range(n):
                row = chunk[i]
                a, b, c, d = row[ordering], row[width + ordering], row[other], row[width + other]
                one[a] += 1
                one[size + b] += 1
                one[2 * size + max(a, b)] += 1
                two[c] += step
                two[size + d] += step
                two[2 * size + max(c, d)] += step
        start += n


cdef void add_halves(const Job* job, Py_ssize_t n, bint is_whole) noexcept nogil:
    """Add the gains of a part and fold it into the whole, or subtract those of the whole."""
    cdef Py_ssize_t ordering, b, left
    cdef const int64_t* table = job.table
    cdef int64_t before, after
    cdef uint32_t* whole
    cdef uint32_t* part
    cdef int64_t* gains
    for ordering in range(job.width):
        whole, gains = job.histograms + ordering * job.stride, job.gains + ordering * job.stride
        part = whole + job.width * job.stride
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
    cdef Py_ssize_t ordering, b, origins, destinations, both, size = job.width * job.stride
    cdef const int64_t* table = job.table
    cdef int64_t before, after
    cdef uint32_t* whole
    cdef int64_t* gains
    for ordering in range(job.width):
        whole, gains = job.histograms + ordering * job.stride, job.gains + ordering * job.stride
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


cdef void by_histogram(const Job* job, const uint8_t* codes, const Stratum* stratum) noexcept nogil:
    """For parts with many rows a bin: count them, then visit every bin."""
    cdef Py_ssize_t p
    cdef const Part* part
    for p in range(stratum.first, stratum.last):
        part = job.parts + p
        if part.mode == SILENT:
            count_part(job, codes, part, job.histograms)
        elif part.mode == PLAIN:
            count_part(job, codes, part, job.histograms + job.width * job.stride)
            add_halves(job, part.stop - part.start, False)
        else:
            count_part(job, codes, part, job.histograms + job.width * job.stride)
            add_quadrants(job, part.stop - part.start)
    add_halves(job, stratum.size, True)


cdef void by_pair(const Job* job, const uint8_t* codes, const Stratum* stratum) noexcept nogil:
    """For two rows in two parts, which abound in a deep tree: parting them gains 2 log 2."""
    cdef const Part* parts = job.parts + stratum.first
    cdef const uint8_t* one = codes + (job.rows[parts[0].start] + job.shift) * job.width
    cdef const uint8_t* two = codes + (job.rows[parts[1].start] + job.shift) * job.width
    cdef Py_ssize_t ordering
    for ordering in range(job.width):
        job.gains[ordering * job.stride + min(one[ordering], two[ordering])] += job.table[2]
        job.gains[ordering * job.stride + max(one[ordering], two[ordering])] -= job.table[2]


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


cdef void by_sorting(const Job* job, const uint8_t* codes, const Stratum* stratum) noexcept nogil:
    """For parts with few rows a bin: sort the rows, and move them from right to left in turn.

    A part has four counts, indexed by (destination is left, origin is left). An event holds a
    bin, the count that it takes one from, and in two bits what to flip to find the count that it
    adds to. A silent part flips nothing. The whole moves unless the event is a destination's.
    """
    cdef Py_ssize_t ordering, p, i, n, source, target, moves, left, width = job.width
    cdef Py_ssize_t shift = job.shift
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
        column, gains = codes + ordering, job.gains + ordering * job.stride
        events, n = job.events, 0
        for p in range(stratum.last - stratum.first):
            part, tag = job.parts + stratum.first + p, <uint64_t>p << 4
            counts[4 * p] = part.stop - part.start
            counts[4 * p + 1] = counts[4 * p + 2] = counts[4 * p + 3] = 0
            if part.mode != LOOP:
                tag |= <uint64_t>part.mode
                for i in range(part.start, part.stop):
                    events[n] = <uint64_t>column[(rows[i] + shift) * width] << 32 | tag
                    n += 1
                continue
            for i in range(part.start, part.stop):
                origin, destination = column[rows[i] * width], column[(rows[i] + 1) * width]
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
