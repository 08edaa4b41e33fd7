# Puma, with three of four workers loading late.
require "json"

bind "tcp://#{ENV["HOST"]}:#{ENV["PORT"]}"
workers 4
on_worker_boot { |index| sleep ENV["LATE"].to_f unless index.zero? }

served = -1
app { |_env| [200, {}, [JSON.generate(pid: Process.pid, before: served += 1)]] }
