# Splits a Postfix access file by its kinds of key, into four files in the current directory:
#
#   addresses.map   e-mail addresses
#   names.map       domains and host names
#   networks.map    IP addresses, and their prefixes rewritten as networks
#   rest.map        the keys that only Postfix can match, such as sales@ and .example.org
#
#   awk -f split-access.awk /etc/postfix/access

BEGIN {
    # A file that gets no line must not keep those of an earlier run.
    split("addresses names networks rest", kinds)
    for (at in kinds) printf "" > (kinds[at] ".map")
}

{ sub(/\r$/, "") }

/^[ \t]*(#|$)/ { next }

# An indented line continues the entry above it.
/^[ \t]/ { entry = entry $0; next }

{ write(); entry = $0 }

END { write(); exit status }

function write(    key, action, kind, parts, count) {
    if (entry == "") return
    match(entry, /^("([^"\\]|\\.)*"|[^ \t"])*[^ \t]*/)
    key = substr(entry, 1, RLENGTH)
    action = substr(entry, RLENGTH + 1)
    if (key ~ /^[.*[]|@$|^[0-9.]+\.$/) {
        kind = "rest"
    } else if (key ~ /@|^<>$/) {
        kind = "addresses"
    } else if (key ~ /^[0-9.]+$/) {
        kind = "networks"
        count = split(key, parts, ".")
        if (count < 4) key = key substr(".0.0.0", 2 * count - 1) "/" 8 * count
    } else if (key ~ /^[0-9.]+\/[0-9]+$|:/) {
        kind = "networks"
        count = split(key, parts, ":")
        if (count < 8 && key !~ /::|[.\/]/) key = key "::/" 16 * count
    } else {
        kind = "names"
    }
    if (kind == "addresses" && toupper(action) ~ /^[ \t]+DUNNO/) {
        print "error: DUNNO for " key " would no longer hide its domain; give it another action" > "/dev/stderr"
        status = 2
    }
    print key action > (kind ".map")
}
