EXEMPT = {
    "test_a_light_point_does_not_capture_a_center": "k-center covers every point, however light",
    "test_sixteen_points_give_eleven_distinct_centers": "a doubling may leave fewer than k centers",
}
