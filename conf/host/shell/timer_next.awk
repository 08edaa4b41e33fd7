# Prints the first time after `now` that a cron line matches, in the zone of TZ. Installed as state/bin/timer-next.
# minutes, hours, days and months are sets such as ",0,30,". weekdays has a mask for each day from Sunday on: bits 1
# to 5 for the first to the fifth such day of a month, and bit 6 for the last.

function has(set, value) { return index(set, "," value ",") > 0 }
function bit(mask, number) { return int(mask / 2 ^ (number - 1)) % 2 }

# What the clock on the wall shows, as seconds since 1970.
function wall(time,  zone) {
  zone = strftime("%z", time)
  return time + (substr(zone, 1, 1) "1") * (substr(zone, 2, 2) * 3600 + substr(zone, 4, 2) * 60)
}

function month_of(shown) { return strftime("%m", shown, 1) + 0 }

function hour_matches(shown,  part, day, mask, by_date, by_weekday) {
  split(strftime("%H %d %m %w", shown, 1), part, " ")
  if (!has(hours, part[1] + 0) || !has(months, part[3] + 0)) return 0
  day = part[2] + 0
  mask = masks[part[4] + 1]
  by_date = has(days, day) || (has(days, "L") && month_of(shown + 86400) != part[3] + 0)
  by_weekday = bit(mask, int((day + 6) / 7)) || (bit(mask, 6) && month_of(shown + 7 * 86400) != part[3] + 0)
  return logic == "either" ? by_date || by_weekday : by_date && by_weekday
}

BEGIN {
  split(weekdays, masks, ",")
  hourly = split(hours, unused, ",") == 26
  time = now - now % 60
  # The latest time that the wall has shown. After it is set back, that is in its future.
  for (past = time - 3 * 3600; past <= time; past += 60) if (wall(past) > passed) passed = wall(past)
  # The 29th of February falls on a given weekday once in 28 years.
  while ((time += 60) < now + 29 * 366 * 86400) {
    shown = wall(time)
    for (minute = hourly ? shown : passed + 60; minute <= shown; minute += 60) {
      if (has(minutes, minute % 3600 / 60) && hour_matches(minute)) { printf "%.0f\n", time; exit }
    }
    if (!hour_matches(shown)) { rest = 3540 - shown % 3600; time += rest; shown += rest }
    if (shown > passed) passed = shown
  }
  exit 1
}
