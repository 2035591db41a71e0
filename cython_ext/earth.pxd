from cython_ext.vector cimport Vec

cdef struct Place:
    double lat_rad, lon_rad, height_m

# The WGS 84 Earth as seen from one place.
cdef struct Earth:
    double lat_rad_per_m, lon_rad_per_m
    double sin_lat, cos_lat
    Vec rate_enu_radps
    Vec gravity_enu_mps2

cdef Earth earth_at(Place place) noexcept nogil
cdef Place moved(Place place, const Earth* earth, Vec step_enu_m) noexcept nogil
cdef Vec offset(Place origin, const Earth* earth, Place place) noexcept nogil


cdef inline Place as_place(object lat_lon_height) except *:
    cdef Place place
    place.lat_rad, place.lon_rad, place.height_m = lat_lon_height
    return place


cdef inline Vec transport_rate(const Earth* earth, Vec vel_enu_mps) noexcept nogil:
    """How fast east-north-up turns as it is carried over the curved Earth."""
    cdef double lon_radps = vel_enu_mps.x * earth.lon_rad_per_m
    cdef Vec rate
    rate.x = -vel_enu_mps.y * earth.lat_rad_per_m
    rate.y = lon_radps * earth.cos_lat
    rate.z = lon_radps * earth.sin_lat
    return rate
