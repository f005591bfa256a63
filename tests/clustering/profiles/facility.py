EXEMPT = {"test_sixteen_points_give_eleven_distinct_centers": "facility location has no k"}


def options(k, unit):
    return {"facility_cost": 95 * unit}
