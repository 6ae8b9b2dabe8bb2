# Adding one stratum's H(parts) - H(whole) to the gains of every threshold. Many rows are counted by
# bin, and every bin is visited. Few are ranked, and each changes the gain at its own bin alone.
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

cdef extern from "ranking.h" nogil:
    enum: LANES
    void count_before(
        const uint8_t* rows, Py_ssize_t n, Py_ssize_t i, const uint8_t* value, uint8_t* counts
    )

cdef enum:
    FEW_ROWS = 8  # below this, copying rows costs more than it saves
    MOST_RANKED = 128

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
    Py_ssize_t few, few_loops  # the most rows that are ranked
    Py_ssize_t shift  # the stratum's


cdef void count_part(
    const Job* job, const Part* part, bint loops, uint32_t* histogram
) noexcept nogil:
    """Add a part's rows to a histogram. With `loops`, also fill the two histograms after it."""
    cdef Py_ssize_t pitch = job.layout.pitch, width = job.layout.width, stride = job.layout.stride
    cdef Py_ssize_t i, ordering, a, b, size = width * stride
    cdef const uint8_t* row
    if pitch >= 16 and part.stop - part.start >= FEW_ROWS:
        count_rows(
            &job.layout, job.rows + part.start, part.stop - part.start, job.n_rows - part.start,
            job.shift, loops, histogram,
        )
        return
    for i in range(part.start, part.stop):
        row = job.layout.codes + (job.rows[i] + job.shift) * pitch
        for ordering in range(width):
            histogram[ordering * stride + row[ordering]] += 1
        for ordering in range(width if loops else 0):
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


cdef Py_ssize_t copy_lanes(
    const Job* job, const Part* parts, Py_ssize_t n_parts, Py_ssize_t shift, Py_ssize_t first,
    uint8_t* buffer,
) noexcept nogil:
    """The bins of these parts' rows in the orderings from `first` on. Returns their number."""
    cdef Py_ssize_t p, i, k, n = 0, pitch = job.layout.pitch
    cdef const uint8_t* row
    for p in range(n_parts):
        for i in range(parts[p].start, parts[p].stop):
            row = job.layout.codes + (job.rows[i] + shift) * pitch + first
            if pitch >= LANES:
                memcpy(buffer + n * LANES, row, LANES)
            else:
                memset(buffer + n * LANES, 0, LANES)
                for k in range(pitch):
                    buffer[n * LANES + k] = row[k]
            n += 1
    return n


cdef void rank_halves(
    const Job* job, const Part* parts, Py_ssize_t n_parts, int64_t sign
) noexcept nogil:
    """Add or subtract the gains of these parts as one: their rows go left in turn."""
    cdef uint8_t[MOST_RANKED * LANES] bins
    cdef uint8_t[LANES] rank
    cdef int64_t[MOST_RANKED] change
    cdef const int64_t* table = job.table
    cdef int64_t* gains
    cdef Py_ssize_t i, k, n, first = 0, width = job.layout.width, stride = job.layout.stride
    while first < width:
        n = copy_lanes(job, parts, n_parts, job.shift, first, bins)
        for i in range(0 if first else n):
            change[i] = sign * (table[i + 1] - table[i] + table[n - i - 1] - table[n - i])
        gains = job.gains + first * stride
        for i in range(n):
            count_before(bins, n, i, &bins[i * LANES], rank)
            for k in range(min(width - first, <Py_ssize_t>LANES)):
                gains[k * stride + bins[i * LANES + k]] += change[rank[k]]
        first += LANES


cdef void rank_quadrants(const Job* job, const Part* part) noexcept nogil:
    """At its smaller bin a row has one end go left, and at its larger both."""
    cdef uint8_t[4][MOST_RANKED * LANES] bins  # origin, destination, larger, smaller
    cdef uint8_t[3][LANES] before
    cdef int64_t[MOST_RANKED] join  # what one more row adds to a quadrant of so many others
    cdef Py_ssize_t i, j, k, at, end, one, both, none, n = part.stop - part.start, first = 0
    cdef Py_ssize_t width = job.layout.width, stride = job.layout.stride
    for i in range(n):
        join[i] = job.table[i + 1] - job.table[i]
    while first < width:
        copy_lanes(job, part, 1, 0, first, bins[0])
        copy_lanes(job, part, 1, 1, first, bins[1])
        for i in range(n * LANES):
            bins[2][i], bins[3][i] = max(bins[0][i], bins[1][i]), min(bins[0][i], bins[1][i])
        for i in range(n):
            for end in range(2, 4):
                for j in range(3):
                    count_before(bins[j], n, i, &bins[end][i * LANES], before[j])
                for k in range(min(width - first, <Py_ssize_t>LANES)):
                    at, both = i * LANES + k, before[2][k]
                    one = before[bins[1][at] < bins[0][at]][k] - both
                    none = n - 1 - before[0][k] - before[1][k] + both
                    job.gains[(first + k) * stride + bins[end][at]] += (
                        join[both] - join[one] if end == 2 else join[one] - join[none]
                    )
        first += LANES


cdef void add_stratum(const Job* job, const Stratum* stratum) noexcept nogil:
    cdef Py_ssize_t p, n, size = job.layout.width * job.layout.stride
    cdef const Part* parts = job.parts + stratum.first
    cdef Py_ssize_t n_parts = stratum.last - stratum.first
    cdef bint is_counted = stratum.size > job.few
    for p in range(n_parts):
        is_counted |= parts[p].mode == LOOP and parts[p].stop - parts[p].start > job.few_loops
    for p in range(n_parts):
        n = parts[p].stop - parts[p].start
        if parts[p].mode == PLAIN and n > job.few:
            count_part(job, parts + p, False, job.histograms + size)
            add_halves(job, n, False)
        elif parts[p].mode == LOOP and n > job.few_loops:
            count_part(job, parts + p, True, job.histograms + size)
            add_quadrants(job, n)
        else:
            if parts[p].mode == PLAIN:
                rank_halves(job, parts + p, 1, 1)
            elif parts[p].mode == LOOP:
                rank_quadrants(job, parts + p)
            if is_counted:
                count_part(job, parts + p, False, job.histograms)
    if is_counted:
        add_halves(job, stratum.size, True)
    else:
        rank_halves(job, parts, n_parts, -1)


cdef Py_ssize_t most_ranked(Py_ssize_t width, double pair, double row, double bins) noexcept:
    """Where ranking costs what `bins` do. A pair's cost is for LANES orderings, a row's for one."""
    cdef Py_ssize_t n = MOST_RANKED
    while n * (n * pair * ((width + LANES - 1) // LANES) + row * width) > bins:
        n -= 1
    return n
