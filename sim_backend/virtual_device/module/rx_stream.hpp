// Fetches each window from the air when it is first read, and deals it out as a driver would.
#pragma once

#include <SoapySDR/Constants.h>

#include <deque>
#include <utility>

#include "behaviour.hpp"
#include "timebase.hpp"

namespace skynull {

class RxStream {
public:
    RxStream(AirLink &air, Timebase &timebase, const Behaviour &behaviour)
        : air_(air), timebase_(timebase), behaviour_(behaviour) {}

    bool running() const { return running_; }
    long long windows() const { return windows_; }

    void activate(int flags, long long timeNs, std::size_t count) {
        if (behaviour_.habits.clockNeedsRx) {
            if (!running_) timebase_.set(0);
            queue_.clear();
        }
        spliced_ = false;
        running_ = true;
        if (flags & SOAPY_SDR_HAS_TIME) command_ = {timebase_.fromNs(timeNs), count, ++windows_};
        else command_ = {timebase_.soon(), count, 0};
    }

    void deactivate() {
        running_ = false;
        command_.reset();
        if (behaviour_.habits.stopEmptiesQueue) queue_.clear();
    }

    // The air may hold a window for longer than `timeoutUs`, since virtual time waits for the
    // slowest radio. That is no fault of this one, so only the air's own deadline applies.
    // Each channel that is read is scaled by one of `gains`.
    int read(void *const *buffers, const std::vector<float> &gains, std::size_t room, int &flags,
             long long &timeNs, long timeoutUs) {
        flags = 0;
        if (queue_.empty() && command_ && !stalled_) fetch(room);
        if (queue_.empty()) return timeOut(timeoutUs);

        Piece &piece = queue_.front();
        const std::size_t size = piece.code ? 0 : piece.channels.front().size();
        const std::size_t count = behaviour_.atOnce(std::min(room, size - dealt_));
        for (std::size_t channel = 0; count && channel < gains.size(); ++channel) {
            const auto first = piece.channels.at(channel).begin() + dealt_;
            std::transform(first, first + count, static_cast<Sample *>(buffers[channel]),
                           [&](Sample sample) { return sample * gains[channel]; });
        }
        if (!piece.code && (dealt_ == 0 || behaviour_.habits.stampsRemainders)) {
            flags = SOAPY_SDR_HAS_TIME;
            timeNs = timebase_.toNs(piece.start + static_cast<Instant>(dealt_), ticksLate_);
        }
        const int result = piece.code ? piece.code : static_cast<int>(count);
        if ((dealt_ += count) == size) {
            flags |= piece.lastFlags;
            queue_.pop_front();
            dealt_ = 0;
        }
        return result;
    }

    int readStatus(long timeoutUs) {
        if (behaviour_.habits.loss != Habits::Loss::Spliced) return SOAPY_SDR_NOT_SUPPORTED;
        return std::exchange(spliced_, false) ? SOAPY_SDR_OVERFLOW : timeOut(timeoutUs);
    }

    void reset() {
        deactivate();
        queue_.clear();
        stalled_ = false;
    }

private:
    static constexpr std::int64_t JITTER_STEP = 7919;  // A prime, so that every delay comes up.

    struct Command {
        Instant start;
        std::size_t count;  // 0 for a stream without end.
        long long number;   // 0 for a window without a time, which no fault strikes.
    };
    // Unbroken samples, or else an error.
    struct Piece {
        int code;
        Instant start = 0;
        Channels channels{};
        int lastFlags = 0;
    };

    void fetch(std::size_t room) {
        dealt_ = 0;
        const auto [ordered, asked, number] = *std::exchange(command_, std::nullopt);
        const Habits &habits = behaviour_.habits;
        if ((stalled_ = behaviour_.stallRx.strikes(number))) return;

        // The decimator starts with the command, and its first output is stamped when it comes.
        const std::int64_t jitter = number * JITTER_STEP % (behaviour_.rxJitterTicks + 1);
        const std::int64_t ticks = number ? habits.rxDelayTicks + jitter : 0;
        const std::int64_t perSample = timebase_.ticksPerSample();
        const Instant start = ordered + ticks / perSample;
        ticksLate_ = ticks % perSample;

        // A window that is to be spoiled is fetched too, so that virtual time moves on.
        const auto count = static_cast<Instant>(asked ? asked : room);
        auto window = air_.receive(start, count, static_cast<double>(ticksLate_) / perSample);
        if (!window || timebase_.heldPast(ordered) || behaviour_.lateRx.strikes(number)) {
            queue_.push_back({habits.lateWindowCode});
        } else if (behaviour_.gap.strikes(number)) {
            loseMiddle(start, *window, Habits::Loss::TimeJump);
        } else if (behaviour_.overflow.strikes(number)) {
            loseMiddle(start, *window, habits.loss);
        } else {
            const int lastFlags = asked && habits.endsWindows ? SOAPY_SDR_END_BURST : 0;
            queue_.push_back({0, start, std::move(*window), lastFlags});
            if (!asked) command_ = {start + count, 0, 0};
        }
    }

    // The loss shows only after good samples, and more of them wait behind it.
    void loseMiddle(Instant start, const Channels &window, Habits::Loss loss) {
        const auto size = static_cast<Instant>(window.front().size());
        const Instant kept = std::max<Instant>(size / 3, 1);
        if (size <= 2 * kept) return queue_.push_back({SOAPY_SDR_OVERFLOW});
        if (loss == Habits::Loss::Spliced) {
            // Later samples take the place of the lost ones, and no stamp shows it.
            Channels joined = window;
            for (Samples &each : joined)
                std::rotate(each.begin() + kept, each.end() - kept, each.end());
            spliced_ = true;
            return queue_.push_back({0, start, std::move(joined)});
        }
        const int lastFlags = loss == Habits::Loss::EndAbrupt ? SOAPY_SDR_END_ABRUPT : 0;
        queue_.push_back({0, start, part(window, 0, kept), lastFlags});
        if (loss == Habits::Loss::OverflowCode) queue_.push_back({SOAPY_SDR_OVERFLOW});
        queue_.push_back({0, start + size - kept, part(window, size - kept, kept)});
    }

    static Channels part(const Channels &window, Instant first, Instant count) {
        Channels parts;
        for (const Samples &each : window)
            parts.emplace_back(each.begin() + first, each.begin() + first + count);
        return parts;
    }

    AirLink &air_;
    Timebase &timebase_;
    const Behaviour &behaviour_;
    std::optional<Command> command_;
    std::deque<Piece> queue_;
    std::size_t dealt_ = 0;  // Of the first piece.
    long long windows_ = 0;
    std::int64_t ticksLate_ = 0;  // Of every sample in the queue.
    bool running_ = false, stalled_ = false, spliced_ = false;
};

}  // namespace skynull
