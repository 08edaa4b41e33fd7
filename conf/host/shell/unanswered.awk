# Reads /proc/net/tcp, and prints the connections to `port` that have received no data: peer, own address and inode.
# The kernel sets a socket's delayed-ACK timeout, the 14th field, when its first data arrives. So a stream or a slow
# download is not among them. A kernel that shows that field for no socket tells nothing.
$4 != "01" { next }
$14 > 0 { shown = 1; next }
$3 ~ (":" port "$") { found = found $3 " " $2 " " $10 "\n" }
END { if (shown) printf "%s", found }
