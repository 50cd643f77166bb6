# A jet of water without drag, in place of a solver that takes a day.
awk -v angle={{ radians(angle) }} -v speed={{ speed }} 'BEGIN {
  across = speed * cos(angle); up = speed * sin(angle)
  printf "{\"distance\": %f, \"height\": %f, \"path\": [", 2 * across * up / 9.81, up ^ 2 / 19.62
  for (x = 1; x <= 5; x++)
    printf "%f%s", x * up / across - 4.905 * (x / across) ^ 2, x < 5 ? ", " : "]}\n"
}' > outputs.json
