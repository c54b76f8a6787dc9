// Reads a device string's arguments, and refuses those that nothing asked for.
#pragma once

#include <SoapySDR/Types.hpp>

#include <algorithm>
#include <cstdlib>
#include <stdexcept>
#include <string>
#include <vector>

namespace skynull {

// Which of the timed bursts or windows a fault strikes, counted from 1.
struct Schedule {
    long long first = 0;
    bool onward = false;

    bool strikes(long long number) const {
        return first > 0 && (number == first || (onward && number > first));
    }
};

class Arguments {
public:
    explicit Arguments(SoapySDR::Kwargs given) : unread_(std::move(given)) {}

    std::string text(const std::string &key, const std::string &fallback = "") {
        const auto node = unread_.extract(key);
        return node ? node.mapped() : fallback;
    }

    std::string choice(const std::string &key, const std::vector<std::string> &choices) {
        const std::string value = text(key, choices.front());
        if (std::count(choices.begin(), choices.end(), value)) return value;
        std::string listed;
        for (const auto &each : choices) listed += (listed.empty() ? "one of " : ", ") + each;
        refuse(key, value, listed);
    }

    bool flag(const std::string &key) { return choice(key, {"0", "1"}) == "1"; }

    double number(const std::string &key, double fallback = 0) {
        if (!unread_.count(key)) return fallback;
        const std::string value = text(key);
        char *end = nullptr;
        const double number = std::strtod(value.c_str(), &end);
        if (value.empty() || *end || number != number) refuse(key, value, "a number");
        return number;
    }

    std::size_t count(const std::string &key, std::size_t fallback = 0) {
        const std::string value = text(key, std::to_string(fallback));
        if (!isCount(value)) refuse(key, value, "a count below a million");
        return std::stoul(value);
    }

    Schedule schedule(const std::string &key) {
        if (!unread_.count(key)) return {};
        const std::string value = text(key);
        const bool onward = !value.empty() && value.back() == '+';
        const std::string digits = value.substr(0, value.size() - onward);
        if (!isCount(digits) || std::stoll(digits) == 0)
            refuse(key, value, "5 for the fifth alone, or 5+ for the fifth and all after it");
        return {std::stoll(digits), onward};
    }

    // A misspelt fault would otherwise make a test pass without having been injected.
    void refuseUnread() const {
        if (!unread_.empty())
            throw std::invalid_argument("unknown argument '" + unread_.begin()->first + "'");
    }

private:
    static bool isCount(const std::string &value) {
        return !value.empty() && value.size() <= 6 &&
               value.find_first_not_of("0123456789") == std::string::npos;
    }

    [[noreturn]] static void refuse(const std::string &key, const std::string &value,
                                    const std::string &expected) {
        throw std::invalid_argument(key + " is '" + value + "'; expected " + expected);
    }

    SoapySDR::Kwargs unread_;
};

}  // namespace skynull
