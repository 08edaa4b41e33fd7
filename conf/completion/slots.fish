# Completion of slots for fish. Install it with: slots completion:fish >~/.config/fish/completions/slots.fish
function __slots_complete
    set -l words (commandline -opc)
    set -l word (commandline -ct)
    set -l found (command $words[1] --complete $words[2..-1] "$word" </dev/null 2>/dev/null)
    if test "$found[1]" = :files
        __fish_complete_path "$word"
    else
        string join \n -- $found
    end
end
complete -c slots -f -a '(__slots_complete)'
