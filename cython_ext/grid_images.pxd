# The two images that are matched, and where the one lies on the other.

from cython_ext.vector cimport Mat, Vec, apply, from_python, vec

cpdef enum Layer:  # of a patch of the map: [Layer, north, east]
    INTENSITY = 0
    INTENSITY_VARIANCE = 1  # with that of rounding, so it is zero only where nothing is known
    ALTITUDE = 2
    ALTITUDE_VARIANCE = 3
    LAYERS = 4

cdef struct Cell:  # of a scan, as a row of 5 floats
    float east_m, north_m, up_m  # its returns' centroid, from the LiDAR
    float intensity, intensity_variance

cdef struct Overlay:
    const float* layers
    Py_ssize_t rows, columns
    double cells_per_m
    const Cell* cells
    Py_ssize_t count
    Vec position_m  # of the LiDAR, from the patch's corner
    Vec turn_rad  # of the scan, about east, north and up
    double gain  # on its intensities
    float noise_variance  # that is added to both sides' variances of intensity


cdef inline int lay(Overlay* overlay_out, patch, cells, pose) except -1:
    """The caller keeps the arrays alive."""
    cdef const float[:, :, ::1] layers = patch.layers
    cdef const float[:, ::1] table = cells
    if layers is None or layers.shape[0] != <int>LAYERS or 0 in (layers.shape[1], layers.shape[2]):
        raise ValueError("the patch does not have its shape")
    if table is None or table.shape[1] * sizeof(float) != sizeof(Cell) or not table.shape[0]:
        raise ValueError("the cells do not have their shape")
    overlay_out.layers, overlay_out.cells = &layers[0, 0, 0], <const Cell*>&table[0, 0]
    overlay_out.rows, overlay_out.columns = layers.shape[1], layers.shape[2]
    overlay_out.count, overlay_out.cells_per_m = table.shape[0], 1.0 / patch.cell_m
    overlay_out.position_m = vec(
        pose.east_m - patch.corner_m[0], pose.north_m - patch.corner_m[1], pose.up_m
    )
    overlay_out.turn_rad, overlay_out.gain = from_python(pose.turn_rad), pose.gain
    overlay_out.noise_variance = pose.noise**2
    return 0


cdef inline Vec placed(const Overlay* overlay, const Mat* rot, const Cell* cell) noexcept nogil:
    """In the patch's cells east and north, and metres up."""
    cdef Vec turned_m = apply(rot[0], vec(cell.east_m, cell.north_m, cell.up_m))
    return vec(
        (turned_m.x + overlay.position_m.x) * overlay.cells_per_m,
        (turned_m.y + overlay.position_m.y) * overlay.cells_per_m,
        turned_m.z + overlay.position_m.z,
    )
