# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""Rays to satellites among upright prisms: which are blocked, and which a wall also reflects.

Every ray rises, so its parameter is the height gained. The prisms are the leaves of a complete
binary tree of boxes, kept as a heap: the root is node 1, and node k has children 2k and 2k + 1.
"""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

from cython_ext.vector cimport Vec, add_scaled, dot, from_python, load, scale, vec

cdef double STANDOFF_M = 1e-3  # an echo turns this far before its wall, which so cannot block it

cdef struct Box:
    double east_m, north_m, half_east_m, half_north_m, base_m, top_m

cdef struct Wall:  # the prism is on its left
    double from_east_m, from_north_m, to_east_m, to_north_m


@cython.final
cdef class Prisms:
    cdef const double[:, ::1] boxes, walls
    cdef const Py_ssize_t[:, ::1] spans
    cdef Py_ssize_t leaves

    def __init__(
        self,
        const double[:, ::1] boxes not None,
        const Py_ssize_t[:, ::1] spans not None,
        const double[:, ::1] walls not None,
    ):
        cdef Py_ssize_t leaf, leaves = spans.shape[0]
        if leaves < 1 or leaves & (leaves - 1) or boxes.shape[0] != 2 * leaves:
            raise ValueError("the leaves must be a power of two, with twice as many boxes")
        if boxes.shape[1] != 6 or spans.shape[1] != 2 or walls.shape[1] != 4:
            raise ValueError("a box has 6 numbers, a span 2 and a wall 4")
        for leaf in range(leaves):
            if not 0 <= spans[leaf, 0] <= spans[leaf, 1] <= walls.shape[0]:
                raise ValueError(f"the span of leaf {leaf} is outside the walls")
        self.boxes, self.spans, self.walls, self.leaves = boxes, spans, walls, leaves

    def mark_blocked(
        self,
        antenna_enu_m,
        const double[:, ::1] direction_enu not None,
        unsigned char[::1] blocked_out not None,
    ):
        cdef Vec antenna = from_python(antenna_enu_m), direction
        cdef Py_ssize_t ray, rays = self.checked_count(direction_enu, blocked_out)
        with nogil:
            for ray in range(rays):
                direction = load(&direction_enu[ray, 0])
                blocked_out[ray] = not direction.z > 0.0 or self.stops(antenna, direction, INFINITY)

    def mark_reflected(
        self,
        antenna_enu_m,
        const double[:, ::1] direction_enu not None,
        unsigned char[::1] reflected_out not None,
    ):
        cdef Vec antenna = from_python(antenna_enu_m)
        cdef Py_ssize_t ray, rays = self.checked_count(direction_enu, reflected_out)
        cdef double below = 0.0
        for ray in range(rays):
            if not (direction_enu[ray, 2] > 0.0 and direction_enu[ray, 2] >= below):
                raise ValueError("the directions must be above the horizon, the lowest first")
            below, reflected_out[ray] = direction_enu[ray, 2], False
        if rays:
            with nogil:
                self.find_echoes(antenna, &direction_enu[0, 0], rays, &reflected_out[0])

    cdef Py_ssize_t checked_count(
        self, const double[:, ::1] direction_enu, unsigned char[::1] marks
    ) except -1:
        if not self.leaves:
            raise ValueError("the prisms were never given")
        if direction_enu.shape[1] != 3 or direction_enu.shape[0] != marks.shape[0]:
            raise ValueError("each direction has 3 numbers and one mark")
        return marks.shape[0]

    cdef bint stops(self, Vec start, Vec direction, double most_rise_m) noexcept nogil:
        """Whether any prism is in the way before the ray has risen so far."""
        cdef double level = sqrt(direction.x * direction.x + direction.y * direction.y)
        cdef double run_per_rise = level / direction.z, near_m, far_m
        cdef Vec bearing = scale(direction, 1.0 / level) if level else vec(1.0, 0.0, 0.0)
        cdef Py_ssize_t node = 1
        cdef const Box* box
        while node:
            # Only the stretch of the ray between the box's base and top can meet it.
            box = <const Box*>&self.boxes[node, 0]
            near_m = max(box.base_m - start.z, 0.0)
            far_m = min(box.top_m - start.z, most_rise_m)
            if near_m < far_m:
                near_m, far_m = near_m * run_per_rise, far_m * run_per_rise
                if meets_box(box, start, bearing, near_m, far_m):
                    if node < self.leaves:
                        node *= 2
                        continue
                    if self.meets_outline(node - self.leaves, start, bearing, near_m, far_m):
                        return True
            node = after(node)
        return False

    cdef inline bint meets_outline(
        self, Py_ssize_t leaf, Vec start, Vec bearing, double near_m, double far_m
    ) noexcept nogil:
        """In plan: the stretch crosses a wall, or an odd number of walls lie beyond it."""
        cdef bint is_inside = False
        cdef double x0, y0, x1, y1, left0, left1, ahead_m
        cdef const Wall* wall
        cdef Py_ssize_t index
        for index in range(self.spans[leaf, 0], self.spans[leaf, 1]):
            wall = <const Wall*>&self.walls[index, 0]
            x0, y0 = wall.from_east_m - start.x, wall.from_north_m - start.y
            x1, y1 = wall.to_east_m - start.x, wall.to_north_m - start.y
            left0, left1 = bearing.x * y0 - bearing.y * x0, bearing.x * y1 - bearing.y * x1
            if (left0 > 0.0) != (left1 > 0.0):
                ahead_m = (x0 * y1 - y0 * x1) / (left1 - left0)
                if ahead_m > far_m:
                    is_inside = not is_inside
                elif ahead_m >= near_m:
                    return True
        return is_inside

    cdef void find_echoes(
        self, Vec antenna, const double* directions, Py_ssize_t rays, unsigned char* reflected_out
    ) noexcept nogil:
        """An echo arrives at its satellite's elevation, so only a wall that looms so high counts."""
        cdef Py_ssize_t index, node = 1
        cdef const Box* box
        cdef double highest
        while node:
            box = <const Box*>&self.boxes[node, 0]
            highest = sine_of_top(box, antenna)
            if highest >= directions[2]:
                if node < self.leaves:
                    node *= 2
                    continue
                for index in range(
                    self.spans[node - self.leaves, 0], self.spans[node - self.leaves, 1]
                ):
                    self.mirror(
                        <const Wall*>&self.walls[index, 0],
                        box, highest, antenna, directions, rays, reflected_out,
                    )
            node = after(node)

    cdef inline void mirror(
        self,
        const Wall* wall,
        const Box* box,
        double highest,
        Vec antenna,
        const double* directions,
        Py_ssize_t rays,
        unsigned char* reflected_out,
    ) noexcept nogil:
        """Mark the satellites whose echo off this wall has a free path on both its legs."""
        cdef Vec along = vec(
            wall.to_east_m - wall.from_east_m, wall.to_north_m - wall.from_north_m, 0.0
        )
        cdef Vec offset = vec(antenna.x - wall.from_east_m, antenna.y - wall.from_north_m, 0.0)
        cdef double length_m = sqrt(dot(along, along))
        along = scale(along, 1.0 / length_m)
        cdef Vec normal = vec(along.y, -along.x, 0.0), direction, phantom
        cdef double gap_m = dot(offset, normal) - STANDOFF_M, facing, range_m, rise_m
        cdef Py_ssize_t ray
        if not gap_m > 0.0:
            return
        for ray in range(rays):
            direction = load(directions + 3 * ray)
            if direction.z > highest:
                return
            facing = dot(direction, normal)
            if facing <= 0.0 or reflected_out[ray]:
                continue
            range_m = gap_m / facing
            if not 0.0 <= dot(offset, along) + range_m * dot(direction, along) <= length_m:
                continue
            rise_m = range_m * direction.z
            if box.base_m <= antenna.z + rise_m <= box.top_m:
                phantom = add_scaled(direction, normal, -2.0 * facing)  # Householder
                reflected_out[ray] = not (
                    self.stops(antenna, phantom, rise_m)
                    or self.stops(add_scaled(antenna, phantom, range_m), direction, INFINITY)
                )


cdef inline Py_ssize_t after(Py_ssize_t node) noexcept nogil:
    """The next node that is not below this one, or 0 at the end."""
    while node & 1:
        node >>= 1
    return node + 1 if node else 0


cdef inline bint meets_box(
    const Box* box, Vec start, Vec bearing, double near_m, double far_m
) noexcept nogil:
    """In plan. They are apart if east, north or the ray's own normal separates them."""
    cdef double middle_m = 0.5 * (near_m + far_m), half_m = 0.5 * (far_m - near_m)
    cdef double x = box.east_m - start.x - middle_m * bearing.x
    cdef double y = box.north_m - start.y - middle_m * bearing.y
    return (
        fabs(x) <= box.half_east_m + half_m * fabs(bearing.x)
        and fabs(y) <= box.half_north_m + half_m * fabs(bearing.y)
        and fabs(x * bearing.y - y * bearing.x)
        <= box.half_east_m * fabs(bearing.y) + box.half_north_m * fabs(bearing.x)
    )


cdef inline double sine_of_top(const Box* box, Vec antenna) noexcept nogil:
    """Of the highest elevation at which any of the box is seen."""
    cdef Vec top = vec(
        max(fabs(box.east_m - antenna.x) - box.half_east_m, 0.0),
        max(fabs(box.north_m - antenna.y) - box.half_north_m, 0.0),
        box.top_m - antenna.z,
    )
    return top.z / sqrt(dot(top, top)) if top.z > 0.0 else 0.0
